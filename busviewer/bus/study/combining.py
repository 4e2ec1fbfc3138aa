"""Several runs as one count matrix. Each is counted as it would be by itself."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from busviewer.bus.counts.export import SORT_MEMORY, Exported, MatrixOutput
from busviewer.bus.counts.joined_genes import JoinedGenes
from busviewer.bus.counts.matrix_form import MatrixForm, MatrixWriter, Observations, RunColumn
from busviewer.bus.counts.recipe import Choices, Recipe, choose_recipe
from busviewer.bus.counts.row_store import RowStore
from busviewer.bus.counts.rules.record_order import SortResources
from busviewer.bus.counts.rules.rows import Sparse
from busviewer.bus.counts.run_count import OBS_COLUMNS, RunCount
from busviewer.bus.quality.verdicts import has_failed
from busviewer.bus.run.discovery import find_run
from busviewer.bus.run.folders import why_no_records
from busviewer.bus.run.lost_files import WITHOUT_RECORDS
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.sample_sheet import SheetColumn, read_sample_sheet
from busviewer.bus.study.choosing import ChosenRun
from busviewer.bus.study.copies import copy_notes, kallisto_call
from busviewer.bus.study.reading import RunStep, read_runs
from busviewer.codecs.vectorized.memory import return_freed_memory
from busviewer.core.errors import BusviewerError
from busviewer.core.escaping import printable
from busviewer.core.findings import Advice, Finding, Severity, with_file_name
from busviewer.core.job import Job
from busviewer.core.units import plural
from busviewer.core.version import __version__
from busviewer.files.kind import Options

_STORE_MEMORY = 4 << 20  # a run's own export needs no store, and several should take little more memory than one
_MADE_WITH = ("records", "barcodes", "genes", "counts", "cells", "flags", "threshold", "measure")


def combine_runs(
    chosen: Sequence[ChosenRun],
    target: Path,
    choices: Choices,
    job: Job,
    *,
    sheet: Path | None = None,
    force: bool = False,
    threads: int = 1,
) -> Exported:
    """Count several runs into one matrix, with rows named RUN_BARCODE.

    Failed runs are left out, unless they were named.
    """
    MatrixOutput(target, MatrixForm((), np.float32, False), [], force)  # so that a wrong name is refused at once
    runs, recipes = [], []
    for each in _without_failed(chosen, choices, job, threads):
        if recipe := _recipe(each, choices, job):
            runs.append(each)
            recipes.append(recipe)
    if not runs:
        raise BusviewerError("No run is left to export: each has failed, or cannot be counted.", code="run-left-out")
    names = [printable(each.run.name) for each in runs]
    _warn_of_copies(runs, job)
    _warn_of_mixed_counts(names, recipes, job)
    columns = [SheetColumn("run", names, None)]
    if sheet:
        columns += _with_free_titles(read_sample_sheet(sheet, names, job), recipes, sheet, job)
    form = MatrixForm(
        _common_layers(names, recipes, choices, job),
        np.float64 if any(recipe.rules.dtype is np.float64 for recipe in recipes) else np.float32,
        any(recipe.rules.multimapping for recipe in recipes),
        tuple(column.title for column in columns),
    )
    inputs = [*(path for recipe in recipes for path in recipe.run.inputs), *filter(None, [sheet])]
    output, genes, made, lines, rows = MatrixOutput(target, form, inputs, force), JoinedGenes(), [], [], 0
    room = SortResources(output.nearest_folder, SORT_MEMORY)
    with output.writing(job, threads) as writer:
        for number, (name, recipe) in enumerate(zip(names, recipes, strict=True)):
            step = RunStep(job, f"{name} ({number + 1:,} of {len(names):,})", where=name)
            return_freed_memory()
            count = RunCount(recipe, choices, step, threads)
            _add_run(count, [column.texts[number] for column in columns], genes, form, writer, room, step)
            made.append(count.provenance())
            lines.append(f"{name}: {plural(count.rows, 'row')}. Cells: {count.described()['cells']}")
            rows += count.rows
            del count  # before the next one takes as much memory
        for finding in genes.findings():
            job.report(finding)
        by_key: dict[str, Any] = {key: [each[key] for each in made] for key in _MADE_WITH}
        provenance = {"version": __version__, "rows": made[0]["rows"], "runs": {"run": names, **by_key}}
        writer.finish(genes.genes, provenance, list(map(_run_column, columns)))
    unit = "cell" if choices.cells else "barcode"
    summary = f"{plural(rows, unit)} × {plural(len(genes.genes), 'gene')}, from {plural(len(runs), 'run')}"
    return Exported(output.paths, output.size, summary, lines, "")


def _without_failed(chosen: Sequence[ChosenRun], choices: Choices, job: Job, threads: int) -> list[ChosenRun]:
    found = [each for each in chosen if not each.was_named]
    options = Options(threads, onlist_path=choices.onlist, t2g_path=choices.t2g)
    causes = {}
    for index, summary in read_runs([each.run for each in found], options, job, with_genes=False):
        if has_failed(summary.findings) or not summary.layout:
            causes[found[index].run.name] = next(iter(summary.alerts or summary.findings))
    for name in (each.run.name for each in found if each.run.name in causes):
        message = f"This run is left out, because it has failed or cannot be read. {causes[name].message}"
        advice: Advice | str = ""
        if causes[name].code not in WITHOUT_RECORDS:
            advice = Advice("To include it anyway, choose it by name.", "To include it, select it in the table.")
        job.report(Finding(Severity.WARNING, "run-left-out", message, name, advice=advice))
    return [each for each in chosen if each.run.name not in causes]


def _recipe(chosen: ChosenRun, choices: Choices, job: Job) -> Recipe | None:
    """A run's recipe. None if it lacks a file that counting needs, unless the user named it, which raises."""
    step = RunStep(job, chosen.run.name, where=chosen.run.name)
    if not chosen.run.files and not chosen.path.is_dir():
        cause = why_no_records(chosen.run)
        raise BusviewerError(cause.message, code=cause.code, path=chosen.run.path, advice=cause.advice)
    run = find_run(chosen.path, step)
    can_have_velocity = bool(choices.nascent) or kallisto.NASCENT in (*run.paths, *run.not_found)
    try:
        return choose_recipe(run, replace(choices, velocity=choices.velocity and can_have_velocity), step)
    except BusviewerError as error:
        if chosen.was_named or error.code != "missing-side-file":
            raise
        message = f"This run is left out, because it cannot be counted. {error.message}"
        step.report(Finding(Severity.WARNING, "run-left-out", message, advice=error.advice))
        return None


def _warn_of_copies(runs: Sequence[ChosenRun], job: Job) -> None:
    listed = [each.run for each in runs]
    for run, note in zip(listed, copy_notes(listed, list(map(kallisto_call, listed))), strict=True):
        if note:
            twice = replace(note, severity=Severity.WARNING, advice="Its cells are in the matrix twice.")
            job.report(with_file_name([twice], run.name)[0])


def _warn_of_mixed_counts(names: list[str], recipes: list[Recipe], job: Job) -> None:
    by_reads = [name for name, recipe in zip(names, recipes, strict=True) if recipe.rules.by_reads]
    if 0 < len(by_reads) < len(names):
        message = f"The counts are reads for {', '.join(by_reads)}, and UMIs for the other runs."
        job.report(Finding(Severity.WARNING, "mixed-counts", message, advice="Do not compare the two kinds directly."))


def _common_layers(names: list[str], recipes: list[Recipe], choices: Choices, job: Job) -> tuple[str, ...]:
    every = dict.fromkeys(layer for recipe in recipes for layer in recipe.layers)
    common = tuple(layer for layer in every if all(layer in recipe.layers for recipe in recipes))
    if choices.velocity and "spliced" not in every:
        message = "RNA velocity needs an index with nascent transcripts, and none of these runs has one."
        raise BusviewerError(message, code="no-nascent")
    if dropped := [layer for layer in every if layer not in common]:
        lacking = (name for name, recipe in zip(names, recipes, strict=True) if not recipe.layers.keys() >= {*dropped})
        message = f"These layers are dropped: {', '.join(dropped)}. They are missing from {', '.join(lacking)}."
        job.report(Finding(Severity.WARNING, "layers-dropped", message))
    return common


def _with_free_titles(columns: list[SheetColumn], recipes: list[Recipe], sheet: Path, job: Job) -> list[SheetColumn]:
    """Rename the sheet's columns where needed. An .h5ad allows no slash in a title, and no two equal titles."""
    taken = {"run", "_index", ".", *OBS_COLUMNS}
    if not any(recipe.run.facts.sample_names or recipe.is_plate for recipe in recipes):
        taken.remove("sample")
    renamed = []
    for column in columns:
        title = column.title.replace("/", "_")
        while title in taken:
            title = f"sheet_{title}"
        if title != column.title:
            message = (
                f"The sheet’s column “{column.title[:80]}” is called “{title[:80]}” in the matrix, "
                "because a title there must be unique and cannot have a slash."
            )
            job.report(Finding(Severity.WARNING, "column-renamed", message, sheet.name))
        taken.add(title)
        renamed.append(column._replace(title=title))
    return renamed


def _add_run(
    count: RunCount,
    labels: list[str],
    genes: JoinedGenes,
    form: MatrixForm,
    writer: MatrixWriter,
    room: SortResources,
    job: Job,
) -> None:
    """Count one run and write its rows. They wait in a store, because a count may have to start again.

    `labels` are the run's values for the sheet's columns, starting with its name.
    """
    moved = genes.add(labels[0], count.table.genes)
    store = count.run(partial(RowStore, memory_bytes=_STORE_MEMORY), room)
    layers = [count.recipe.layers[name] for name in form.layers]
    return_freed_memory()

    def blocks() -> Iterator[Sequence[Sparse]]:
        for block in store.chosen(np.ones(count.rows, np.bool_), job):
            yield list(map(moved, block.matrices(layers)))

    job.begin("Writing")
    writer.add_rows(blocks(), len(genes.genes))
    own_names, _, own = count.observations()
    columns = {"barcode": own_names} | own
    if "sample" in columns and "sample" in form.run_titles:  # its samples have no names, so this shows only now
        columns["kallisto_sample"] = columns.pop("sample")
    if form.has_fractions:
        columns["n_counts"] = np.asarray(columns["n_counts"], np.float64)
    writer.add_observations(Observations([f"{labels[0]}_{name}" for name in own_names], "_index", columns), labels)


def _run_column(column: SheetColumn) -> RunColumn:
    if column.numbers is None:
        return RunColumn(column.title, column.texts)
    numbers = np.array(column.numbers, np.float64)
    are_whole = bool((numbers == numbers.round()).all() and abs(numbers).max() < 2**53)
    return RunColumn(column.title, numbers.astype(np.int64) if are_whole else numbers)
