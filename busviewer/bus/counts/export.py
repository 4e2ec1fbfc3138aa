"""From a run to an .h5ad file, or to a folder like Cell Ranger's, in one step."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.counts.matrix_folder import MATRIX as MATRIX
from busviewer.bus.counts.matrix_folder import FolderWriter, folder_leftovers, folder_paths
from busviewer.bus.counts.matrix_form import MatrixForm, MatrixWriter
from busviewer.bus.counts.output_set import OutputSet
from busviewer.bus.counts.recipe import Choices, choose_recipe
from busviewer.bus.counts.rules.record_order import SortResources
from busviewer.bus.counts.rules.rows import Rows
from busviewer.bus.counts.run_count import RunCount
from busviewer.bus.run.discovery import find_run
from busviewer.bus.run.model import Run
from busviewer.core.errors import PathName, UsageError
from busviewer.core.job import Job
from busviewer.core.units import plural

SORT_MEMORY = 750 << 20


class Exported(NamedTuple):
    """`choices` say how the run was counted, a line each."""

    files: list[Path]
    size: int
    summary: str
    choices: list[str]
    flags: str  # of `bustools count`, for the same counts


def is_matrix_name(target: PathName) -> bool:
    return os.fspath(target).lower().endswith((".h5ad", MATRIX))


def _require_matrix_name(target: PathName) -> None:
    if not is_matrix_name(target):
        raise UsageError(f"The name of a count matrix must end in .h5ad, or be {MATRIX} in a folder.", path=target)


class MatrixOutput:
    """The files of one matrix, which appear together. Creating one only checks that they may be written."""

    def __init__(self, target: Path, form: MatrixForm, inputs: Sequence[Path], force: bool) -> None:
        _require_matrix_name(target)
        self._target, self._form = target, form
        self._is_h5ad = target.name.lower().endswith(".h5ad")
        if self._is_h5ad:
            self._outputs = OutputSet([target], inputs, force)
        else:
            self._outputs = OutputSet(folder_paths(target, form), inputs, force, folder_leftovers)
        self.paths = self._outputs.paths
        self.nearest_folder = self._outputs.nearest_folder

    @property
    def size(self) -> int:
        return sum(path.stat().st_size for path in self.paths)

    @contextmanager
    def writing(self, job: Job, threads: int) -> Iterator[MatrixWriter]:
        with self._outputs.writing(job) as open_output:
            if self._is_h5ad:
                from busviewer.bus.counts.h5ad import h5ad_writer

                with h5ad_writer(open_output(self._target), self._form) as writer:
                    yield writer
            else:
                yield FolderWriter(self._target, self._form, open_output, threads)


def export_counts(
    run: PathName | Run, target: PathName, choices: Choices, job: Job, *, force: bool = False, threads: int = 1
) -> Exported:
    """Count a run and write its matrix to `target`. `run` is a `Run`, a record file or its folder."""
    _require_matrix_name(target)
    recipe = choose_recipe(run if isinstance(run, Run) else find_run(Path(run), job), choices, job)
    form = MatrixForm(tuple(recipe.layers), recipe.rules.dtype, recipe.rules.multimapping)
    output = MatrixOutput(Path(target), form, recipe.run.inputs, force)
    count = RunCount(recipe, choices, job, threads)

    def write(blocks: Iterator[Rows]) -> None:
        with output.writing(job, threads) as writer:
            writer.add_rows((block.matrices(recipe.layers.values()) for block in blocks), len(count.table.genes))
            writer.add_observations(count.observations())
            writer.finish(count.table.genes, count.provenance())

    count.run(write, SortResources(output.nearest_folder, SORT_MEMORY))
    if recipe.is_plate:
        unit = "sample"
    elif choices.cells:
        unit = "cell"
    else:
        unit = "barcode"
    return Exported(
        output.paths,
        output.size,
        f"{plural(count.rows, unit)} × {plural(len(count.table.genes), 'gene')}",
        [f"{label.capitalize()}: {value}" for label, value in count.described().items()],
        recipe.flags,
    )
