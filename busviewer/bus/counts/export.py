"""From a run to an .h5ad file, or to a folder like Cell Ranger's, in one step."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.counts.matrix_market import MatrixFile, MatrixLines, gzipped
from busviewer.bus.counts.output_set import Opener, OutputSet
from busviewer.bus.counts.recipe import Choices, choose_recipe
from busviewer.bus.counts.rules.record_order import SortRoom
from busviewer.bus.counts.rules.rows import Rows
from busviewer.bus.counts.run_count import RunCount
from busviewer.bus.run.finding import find_run
from busviewer.bus.run.model import Run
from busviewer.core.errors import PathName, UsageError
from busviewer.core.job import Job
from busviewer.core.parallel import ordered_map
from busviewer.core.units import plural

MATRIX = "matrix.mtx.gz"

_SORT_MEMORY = 750 << 20


class Exported(NamedTuple):
    """`choices` say how the run was counted, a line each."""

    files: list[Path]
    size: int
    summary: str
    choices: list[str]
    flags: str  # of `bustools count`, for the same counts


def is_matrix_name(target: PathName) -> bool:
    return os.fspath(target).lower().endswith((".h5ad", MATRIX))


def export_counts(
    run: PathName | Run, target: PathName, choices: Choices, job: Job, *, force: bool = False, threads: int = 1
) -> Exported:
    """`run` is a record file or its folder. The files appear as a set, and missing folders are made."""
    target = Path(target)
    if not is_matrix_name(target):
        raise UsageError(f"The name of a count matrix must end in .h5ad, or be {MATRIX} in a folder.", path=target)
    recipe = choose_recipe(run if isinstance(run, Run) else find_run(Path(run), job), choices, job)
    is_h5ad = target.name.lower().endswith(".h5ad")
    paths = [target] if is_h5ad else _folder_paths(target, recipe.layers)
    outputs = OutputSet(paths, recipe.run.inputs, force)
    count = RunCount(recipe, choices, job, threads)

    def write(blocks: Iterator[Rows]) -> None:
        with outputs.writing(job) as open_output:
            if is_h5ad:
                from busviewer.bus.counts.h5ad import write_h5ad

                write_h5ad(open_output(target), blocks, count)
            else:
                _write_folder(paths, open_output, blocks, count, threads)

    count.run(write, SortRoom(outputs.nearest_folder, _SORT_MEMORY))
    unit = "sample" if recipe.is_plate else "cell" if choices.cells else "barcode"
    return Exported(
        paths,
        sum(path.stat().st_size for path in paths),
        f"{plural(count.rows, unit)} × {plural(len(count.table.genes), 'gene')}",
        [f"{label.capitalize()}: {value}" for label, value in count.described().items()],
        recipe.flags,
    )


def _folder_paths(target: Path, layers: Iterable[str]) -> list[Path]:
    """The matrices, then barcodes and features. Whatever stands before matrix.mtx.gz starts every name."""
    names = (*(f"{layer}.mtx.gz" for layer in layers), "barcodes.tsv.gz", "features.tsv.gz")
    return [target, *(target.with_name(target.name[: -len(MATRIX)] + name) for name in names)]


def _write_folder(
    paths: list[Path], open_output: Opener, blocks: Iterator[Rows], count: RunCount, threads: int
) -> None:
    """Cells are the columns here."""
    *matrix_paths, barcodes, features = paths
    genes, field = count.table.genes, "real" if count.recipe.rules.multimapping else "integer"
    files = [MatrixFile(open_output(path), field, compressed=True) for path in matrix_paths]
    lines = MatrixLines(len(genes), genes_first=True)

    def compress(block: tuple[Rows, int]) -> list[tuple[bytes, int]]:
        matrices = block[0].matrices(count.recipe.layers.values())
        return [(gzipped(lines.text(matrix, block[1])), len(matrix.values)) for matrix in matrices]

    numbered = ((block, count.rows - len(block)) for block in blocks)
    with closing(ordered_map(compress, numbered, threads)) as results:
        for parts in results:
            for file, part in zip(files, parts, strict=True):
                file.add(*part)
    for file in files:
        file.finish(len(genes), count.rows)
    open_output(barcodes).write(gzipped("".join(f"{name}\n" for name in count.observations().names).encode()))
    open_output(features).write(gzipped("".join(f"{id}\t{name}\tGene Expression\n" for id, name in genes).encode()))
