"""A whole count matrix as arrays, for Python."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.counts.recipe import Choices, choose_recipe
from busviewer.bus.counts.rules.number_sets import starts_of
from busviewer.bus.counts.rules.rows import Rows, Sparse
from busviewer.bus.counts.run_count import RunCount
from busviewer.bus.run.discovery import find_run
from busviewer.core.job import Job


class CsrArrays(NamedTuple):
    """A sparse matrix's arrays, in the order that `scipy.sparse.csr_matrix` takes them."""

    data: NDArray[np.floating[Any]]
    indices: NDArray[np.int32]
    indptr: NDArray[np.int64]


@dataclass(frozen=True, repr=False)
class CountMatrix:
    """A run's count matrix in memory, as `BusReader.counts` returns it. Barcodes are rows and genes are columns.

    Attributes
    ----------
    data, indices, indptr
        The counts in compressed sparse row (CSR) form, as `scipy.sparse.csr_matrix` takes them.
    barcodes
        The name of each row.
    genes, gene_names
        The id and the name of each column's gene.
    layers
        `(data, indices, indptr)` for each layer by name, for a nascent index or RNA velocity. Otherwise empty.
    obs
        Each barcode's metrics by name, as in the `obs` of an exported .h5ad file.
    made
        How the matrix was made, as in the `uns["busviewer"]` of an exported .h5ad file.
    """

    data: NDArray[np.floating[Any]]
    indices: NDArray[np.int32]
    indptr: NDArray[np.int64]
    barcodes: list[str]
    genes: list[str]
    gene_names: list[str]
    layers: dict[str, CsrArrays]
    obs: dict[str, NDArray[Any] | list[str]]
    made: dict[str, str | int]

    @property
    def shape(self) -> tuple[int, int]:
        """The number of barcodes and the number of genes."""
        return len(self.barcodes), len(self.genes)

    def __repr__(self) -> str:
        return f"<CountMatrix: {len(self.barcodes):,} barcodes, {len(self.genes):,} genes>"

    def to_anndata(self) -> Any:
        """Return the matrix as an AnnData object. This needs the anndata package."""
        import anndata
        from scipy.sparse import csr_matrix

        result = anndata.AnnData(
            csr_matrix((self.data, self.indices, self.indptr), self.shape),
            obs={"obs_names": self.barcodes, **self.obs},
            var={"var_names": self.genes, "gene_name": self.gene_names},
            layers={name: csr_matrix(tuple(arrays), self.shape) for name, arrays in self.layers.items()},
            uns={"busviewer": dict(self.made)},
        )
        result.obs.index.name = None if "barcode" in self.obs else "barcode"
        result.var.index.name = "gene_id"
        return result


def count_in_memory(run: Path, choices: Choices, job: Job, threads: int) -> CountMatrix:
    count = RunCount(choose_recipe(find_run(run, job), choices, job), choices, job, threads)

    def joined(parts: tuple[Sparse, ...]) -> CsrArrays:
        return CsrArrays(
            np.concatenate([part.values for part in parts], dtype=count.recipe.rules.dtype),
            np.concatenate([part.columns for part in parts]),
            starts_of(np.concatenate([part.sizes for part in parts])),
        )

    def gather(blocks: Iterator[Rows]) -> list[CsrArrays]:
        matrices = (block.matrices(count.recipe.layers.values()) for block in blocks)
        return [joined(parts) for parts in zip(*matrices, strict=True)]

    total, *layers = count.run(gather)
    names, _, columns = count.observations()
    ids, gene_names = [gene.id for gene in count.table.genes], [gene.name for gene in count.table.genes]
    named_layers = dict(zip(count.recipe.layers, layers, strict=True))
    return CountMatrix(*total, names, ids, gene_names, named_layers, columns, count.provenance())
