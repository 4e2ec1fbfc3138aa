"""AnnData's .h5ad files, written as the rows come."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from busviewer.bus.counts.hdf5_file import Hdf5File
from busviewer.bus.counts.matrix_form import MatrixForm, Observations, RunColumn
from busviewer.bus.counts.output_set import writing_directly
from busviewer.bus.counts.rules.rows import Sparse
from busviewer.bus.side_files.t2g import Gene
from busviewer.core.escaping import printable
from busviewer.files.output import Output

_CHUNK = 1 << 15
_OBS_CHUNK = 1 << 10
_VERSIONS = {"anndata": "0.1.0", "dict": "0.1.0", "csr_matrix": "0.1.0"}


@contextmanager
def h5ad_writer(output: Output, form: MatrixForm) -> Iterator["H5adWriter"]:
    with writing_directly(output) as path:
        file = Hdf5File(path)
        try:
            yield H5adWriter(file, form)
        except BaseException:
            file.abandon()
            raise
        file.close()


class H5adWriter:
    """The `MatrixWriter` for an .h5ad file."""

    def __init__(self, file: Hdf5File, form: MatrixForm) -> None:
        self._file, self._form = file, form
        self._matrices: list[_GrowingMatrix] = []
        self._columns: dict[str, Any] = {}  # the datasets of obs, its index first
        self._rows_of_runs: list[int] = []
        file.do(self._start)

    def add_rows(self, blocks: Iterator[Sequence[Sparse]], genes: int) -> None:
        for block in blocks:
            for matrix, part in zip(self._matrices, block, strict=True):
                self._file.do(matrix.add, part)

    def add_observations(self, observations: Observations, labels: Sequence[str] = ()) -> None:
        columns = {observations.label: observations.names, **observations.columns}
        for name in dict.fromkeys([*self._columns, *columns]):
            self._file.do(self._extend, name, columns.get(name), len(observations.names))
        self._rows_of_runs.append(len(observations.names))

    def finish(self, genes: Sequence[Gene], made: Mapping[str, Any], of_runs: Sequence[RunColumn] = ()) -> None:
        self._file.do(self._finish, genes, made, of_runs)

    def _start(self) -> None:
        root = _with_encoding(self._file.root, "anndata")
        for name in ("layers", "obsm", "obsp", "uns", "varm", "varp"):
            _with_encoding(root.create_group(name), "dict")
        root.create_group("obs")
        paths = ["X", *(f"layers/{name}" for name in self._form.layers)]
        self._matrices = [_GrowingMatrix(root.create_group(path), self._form.dtype) for path in paths]

    def _extend(self, name: str, values: NDArray[Any] | list[str] | None, rows: int) -> None:
        """Append one run's values to a column of obs. A run that lacks the column gets empty text, or NaN."""
        start = sum(self._rows_of_runs)
        if name not in self._columns:
            assert values is not None
            kind = h5py.string_dtype() if isinstance(values, list) else values.dtype
            fill = np.nan if kind.kind == "f" else None
            dataset = self._file.root["obs"].create_dataset(
                name, (start,), kind, maxshape=(None,), chunks=(_OBS_CHUNK,), fillvalue=fill
            )
            self._columns[name] = _with_encoding(dataset, "string-array" if isinstance(values, list) else "array")
        self._columns[name].resize((start + rows,))
        if values is not None:
            self._columns[name][start:] = np.array(values, object) if isinstance(values, list) else values

    def _finish(self, genes: Sequence[Gene], made: Mapping[str, Any], of_runs: Sequence[RunColumn]) -> None:
        root = self._file.root
        for matrix in self._matrices:
            matrix.finish(len(genes))
        for column in of_runs:
            self._write_run_column(column)
        index, *columns = self._columns
        titles = [column.title for column in of_runs]
        _mark_table(root["obs"], index, [*titles[:1], *columns, *titles[1:]])
        var = _mark_table(root.create_group("var"), "gene_id", ["gene_name"])
        _write_texts(var, "gene_id", [gene.id for gene in genes])
        _write_texts(var, "gene_name", [gene.name for gene in genes])
        _write_mapping(root.create_group("uns/busviewer"), made)

    def _write_run_column(self, column: RunColumn) -> None:
        obs = self._file.root["obs"]
        if isinstance(column.values, np.ndarray):
            _with_encoding(obs.create_dataset(column.title, data=np.repeat(column.values, self._rows_of_runs)), "array")
            return
        categories = list(dict.fromkeys(filter(None, column.values)))
        numbers = {value: number for number, value in enumerate(categories)}
        codes = np.array([numbers.get(value, -1) for value in column.values], np.min_scalar_type(-len(categories) - 1))
        group = _with_encoding(obs.create_group(column.title), "categorical")
        group.attrs["ordered"] = False
        _write_texts(group, "categories", categories)
        _with_encoding(group.create_dataset("codes", data=np.repeat(codes, self._rows_of_runs)), "array")


def _with_encoding(element: Any, encoding: str) -> Any:
    element.attrs.update({"encoding-type": encoding, "encoding-version": _VERSIONS.get(encoding, "0.2.0")})
    return element


def _mark_table(group: Any, index: str, columns: list[str]) -> Any:
    _with_encoding(group, "dataframe").attrs.update({"_index": index, "column-order": columns})
    return group


def _write_texts(group: Any, name: str, texts: list[str]) -> None:
    _with_encoding(group.create_dataset(name, data=np.array(texts, object), dtype=h5py.string_dtype()), "string-array")


def _write_mapping(group: Any, values: Mapping[str, Any]) -> None:
    _with_encoding(group, "dict")
    for name, value in values.items():
        if isinstance(value, str):
            _with_encoding(group.create_dataset(name, data=printable(value)), "string")
        elif isinstance(value, int):
            _with_encoding(group.create_dataset(name, data=value), "numeric-scalar")
        elif isinstance(value, Mapping):
            _write_mapping(group.create_group(name), value)
        elif isinstance(value[0], str):
            _write_texts(group, name, list(map(printable, value)))
        else:
            _with_encoding(group.create_dataset(name, data=value), "array")


class _GrowingMatrix:
    def __init__(self, group: Any, dtype: type[np.floating[Any]]) -> None:
        self._group = _with_encoding(group, "csr_matrix")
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
