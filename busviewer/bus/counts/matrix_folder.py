"""A matrix folder like Cell Ranger's, written as the rows come. Cells are the columns here."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from busviewer.bus.counts.earlier_matrix import Leftovers, has_lines, is_matrix, shape_of, starts_with
from busviewer.bus.counts.matrix_form import MatrixForm, Observations, RunColumn
from busviewer.bus.counts.matrix_market import MatrixFile, MatrixLines, gzipped
from busviewer.bus.counts.output_set import Opener
from busviewer.bus.counts.rules.gene_table import LAYERS
from busviewer.bus.counts.rules.rows import Sparse
from busviewer.bus.side_files.t2g import Gene
from busviewer.core.parallel import ordered_map

MATRIX = "matrix.mtx.gz"
BARCODES, FEATURES, METADATA = "barcodes.tsv.gz", "features.tsv.gz", "metadata.csv.gz"

_LAYERS = (*LAYERS, "spliced", "unspliced")
_PLAIN_LISTS = {"barcodes.tsv": 1, "features.tsv": 0, "genes.tsv": 0}  # and the axis that each names


def sibling_path(target: Path, name: str) -> Path:
    """The path of another file of the matrix. It gets the same prefix as `target` has before matrix.mtx.gz."""
    return target.with_name(target.name[: -len(MATRIX)] + name)


def folder_paths(target: Path, form: MatrixForm) -> list[Path]:
    names = [*(f"{layer}.mtx.gz" for layer in form.layers), BARCODES, FEATURES]
    if form.run_titles:
        names.append(METADATA)
    return [target, *(sibling_path(target, name) for name in names)]


def folder_leftovers(written: Sequence[Path], had_matrix: bool) -> Leftovers:
    """Layers and metadata that are not written now, and an uncompressed matrix, which some readers prefer."""
    target = written[0]
    certain: list[Path] = []
    doubtful: list[Path] = []

    def add(path: Path, is_certain: bool) -> None:
        if is_certain:
            certain.append(path)
        else:
            doubtful.append(path)

    plain = sibling_path(target, "matrix.mtx")
    shape = shape_of(plain)
    for name, axis in _PLAIN_LISTS.items():
        path = sibling_path(target, name)
        add(path, shape is not None and has_lines(path, shape[axis]))
    for ending, has_owner in ((".gz", had_matrix), ("", shape is not None)):
        for layer in _LAYERS:
            path = sibling_path(target, f"{layer}.mtx{ending}")
            has_own_list = sibling_path(target, f"{layer}.barcodes.txt").exists()  # as in kb's old velocity workflow
            if not has_own_list:
                add(path, has_owner and is_matrix(path))
        path = sibling_path(target, f"metadata.csv{ending}")
        if starts_with(path, b",barcode,run"):
            add(path, has_owner)
        elif ending:
            doubtful.append(path)
    add(plain, shape is not None)  # last, as it is the evidence on the others
    return Leftovers(
        [path for path in certain if path not in written],
        [path for path in doubtful if path not in written and path.exists()],
    )


class FolderWriter:
    """The `MatrixWriter` for a matrix folder."""

    def __init__(self, target: Path, form: MatrixForm, open_output: Opener, threads: int) -> None:
        self._threads, self._rows = threads, 0
        paths, field = folder_paths(target, form), "real" if form.has_fractions else "integer"
        self._matrices = [
            MatrixFile(open_output(path), field, compressed=True) for path in paths[: 1 + len(form.layers)]
        ]
        self._barcodes, self._features = (open_output(sibling_path(target, name)) for name in (BARCODES, FEATURES))
        self._metadata = open_output(sibling_path(target, METADATA)) if form.run_titles else None
        if self._metadata:
            self._metadata.write(_csv_rows([("", "barcode", *form.run_titles)]))

    def add_rows(self, blocks: Iterator[Sequence[Sparse]], genes: int) -> None:
        lines = MatrixLines(genes, genes_first=True)

        def numbered() -> Iterator[tuple[Sequence[Sparse], int]]:
            for block in blocks:
                before, self._rows = self._rows, self._rows + len(block[0].sizes)
                yield block, before

        def compress(item: tuple[Sequence[Sparse], int]) -> list[tuple[bytes, int]]:
            block, rows_before = item
            return [(gzipped(lines.text(matrix, rows_before)), len(matrix.values)) for matrix in block]

        with closing(ordered_map(compress, numbered(), self._threads)) as results:
            for parts in results:
                for file, part in zip(self._matrices, parts, strict=True):
                    file.add(*part)

    def add_observations(self, observations: Observations, labels: Sequence[str] = ()) -> None:
        self._barcodes.write(gzipped("".join(f"{name}\n" for name in observations.names).encode()))
        if self._metadata:
            pairs = zip(observations.names, observations.columns["barcode"], strict=True)
            self._metadata.write(_csv_rows((*pair, *labels) for pair in pairs))

    def finish(self, genes: Sequence[Gene], made: Mapping[str, Any], of_runs: Sequence[RunColumn] = ()) -> None:
        for file in self._matrices:
            file.finish(len(genes), self._rows)
        self._features.write(gzipped("".join(f"{id}\t{name}\tGene Expression\n" for id, name in genes).encode()))


def _csv_rows(rows: Iterable[Sequence[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return gzipped(text.getvalue().encode())
