"""AnnData's .h5ad files, written as the rows come."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from busviewer.bus.counts.output_set import writing_directly
from busviewer.bus.counts.rules.rows import Rows, Sparse
from busviewer.bus.counts.run_count import RunCount
from busviewer.core.plain import printable
from busviewer.files.output import Output

_CHUNK = 1 << 15
_VERSIONS = {"anndata": "0.1.0", "dict": "0.1.0", "csr_matrix": "0.1.0"}


def write_h5ad(output: Output, blocks: Iterator[Rows], count: RunCount) -> None:
    genes, dtype = count.table.genes, count.recipe.rules.dtype
    with writing_directly(output) as path, _new_file(path) as file:
        _marked(file, "anndata")
        for name in ("layers", "obsm", "obsp", "uns", "varm", "varp"):
            _marked(file.create_group(name), "dict")
        paths = ["X", *(f"layers/{name}" for name in count.recipe.layers)]
        matrices = [_GrowingMatrix(file.create_group(path), dtype) for path in paths]
        for block in blocks:
            for matrix, part in zip(matrices, block.matrices(count.recipe.layers.values()), strict=True):
                matrix.add(part)
        for matrix in matrices:
            matrix.finish(len(genes))
        names, label, columns = count.observations()
        _write_table(file.create_group("obs"), label, names, columns)
        gene_names = {"gene_name": [gene.name for gene in genes]}
        _write_table(file.create_group("var"), "gene_id", [gene.id for gene in genes], gene_names)
        made = _marked(file.create_group("uns/busviewer"), "dict")
        for name, value in count.provenance().items():
            if isinstance(value, str):
                _marked(made.create_dataset(name, data=printable(value)), "string")
            else:
                _marked(made.create_dataset(name, data=value), "numeric-scalar")


@contextmanager
def _new_file(path: Path) -> Iterator[Any]:
    """Fails with a plain `OSError`, whichever form HDF5 gives to a full disk."""
    try:
        # Network drives often cannot lock. With no cache of chunks, a full disk shows at once.
        with h5py.File(path, "w", locking=False, rdcc_nbytes=0) as file:
            yield file
    except (OSError, RuntimeError, ValueError) as error:
        if number := re.search(r"errno = (\d+)", str(error)):
            raise OSError(int(number[1]), os.strerror(int(number[1]))) from error
        raise


def _marked(element: Any, encoding: str) -> Any:
    element.attrs.update({"encoding-type": encoding, "encoding-version": _VERSIONS.get(encoding, "0.2.0")})
    return element


def _write_table(group: Any, label: str, names: list[str], columns: Mapping[str, NDArray[Any] | list[str]]) -> None:
    _marked(group, "dataframe").attrs.update({"_index": label, "column-order": list(columns)})
    for name, values in {label: names, **columns}.items():
        if isinstance(values, list):
            strings = np.array(values, object)
            _marked(group.create_dataset(name, data=strings, dtype=h5py.string_dtype()), "string-array")
        else:
            _marked(group.create_dataset(name, data=values), "array")


class _GrowingMatrix:
    def __init__(self, group: Any, dtype: type[np.floating[Any]]) -> None:
        self._group = _marked(group, "csr_matrix")
        self._values, self._columns = (
            group.create_dataset(name, (0,), kind, maxshape=(None,), chunks=(_CHUNK,))
            for name, kind in (("data", dtype), ("indices", np.int32))
        )
        self._starts = [np.zeros(1, np.int64)]
        self._entries = 0

    def add(self, matrix: Sparse) -> None:
        start, self._entries = self._entries, self._entries + len(matrix.values)
        self._starts.append(matrix.starts[1:] + start)
        for dataset, values in ((self._values, matrix.values), (self._columns, matrix.columns)):
            dataset.resize((self._entries,))
            dataset[start:] = values.astype(dataset.dtype, copy=False)

    def finish(self, columns: int) -> None:
        starts = np.concatenate(self._starts)
        self._group.create_dataset("indptr", data=starts.astype(np.int32) if self._entries < 1 << 31 else starts)
        self._group.attrs["shape"] = (len(starts) - 1, columns)
