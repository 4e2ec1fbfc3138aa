"""Summarising runs: from the cache if possible, and otherwise in one pass over the best file of each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from busviewer.bus.counts.gene_summary import count_gene_metrics
from busviewer.bus.format.open_records import open_records
from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.list_fit import candidate_lists
from busviewer.bus.quality.metrics import measure
from busviewer.bus.quality.pipeline import run_qc
from busviewer.bus.quality.verdicts import most_important_first
from busviewer.bus.run.choices import read_choices
from busviewer.bus.run.discovery import chosen_in, find_run
from busviewer.bus.run.folders import ListedRun, list_file, why_no_records
from busviewer.bus.run.lists import find_side_files
from busviewer.bus.run.names import record_paths
from busviewer.bus.side_files import kallisto
from busviewer.bus.study.cache import Entry
from busviewer.bus.study.copies import kallisto_call
from busviewer.bus.study.summary import RunSummary
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, with_file_name
from busviewer.core.job import Job
from busviewer.files.kind import Options
from busviewer.files.names import names_in
from busviewer.files.sealed import is_archive

_POINTS_PER_DECADE = 40
_TEMPORARY_ERRORS = ("unreadable", "file-changed", "no-scratch-space")  # these may be gone with no change to the files


def read_runs(
    runs: Sequence[ListedRun], options: Options, job: Job, *, with_genes: bool = True, use_cache: bool = True
) -> Iterator[tuple[int, RunSummary]]:
    """Yield each run's index and summary, the cached ones first. A run that cannot be read has an error and no metrics.

    Counting the genes takes most of the time, and never decides whether a run has failed.
    """
    unread = []
    job.begin("Looking at the runs", len(runs), "runs")
    for index, run in enumerate(runs):
        if not run.files and not is_archive(run.readable_path):
            yield index, RunSummary([why_no_records(run)])
            continue
        if not run.files:
            run = replace(run, path=run.readable_path, files=tuple(record_paths(run.readable_path)))
        entry = _entry(run, options, RunStep(job, run.name))
        if not use_cache or (stored := entry.load()) is None:
            unread.append((index, run, entry))
        else:
            yield index, RunSummary.from_json(stored)
    for number, (index, run, entry) in enumerate(unread, 1):
        summary = _read(run, options, RunStep(job, f"{run.name} ({number:,} of {len(unread):,})"), with_genes)
        summary = replace(summary, kallisto_call=kallisto_call(run))
        if with_genes and summary.layout and not any(finding.code in _TEMPORARY_ERRORS for finding in summary.findings):
            entry.store(summary.to_json())
        yield index, summary


def _entry(run: ListedRun, options: Options, job: Job) -> Entry:
    """A run's cache entry. A kb folder is itself a source, as its time shows that leftovers were added or removed."""
    named, side = [options.onlist_path, options.t2g_path, options.onlists], find_side_files(run.folder, job)
    choices = read_choices(run.path, side.manifest)
    lists = candidate_lists(options.onlist_path or (side.paths | choices.lists).get(kallisto.ONLIST), options.onlists)
    kbs = [path for matrix in side.kb_matrices.values() for path in (run.path, matrix.genes_path)]
    sealed = [run.path / name for name in names_in(run.path)] if run.archive else []
    sources = [*run.files, *sealed, *side.paths.values(), *choices.lists.values(), *kbs, *lists, *filter(None, named)]
    return Entry(run.path, sources, named, choices)


def _read(run: ListedRun, options: Options, job: Job, with_genes: bool) -> RunSummary:
    """Summarise one run. Its other record files are only opened, which shows whether they are truncated."""
    try:
        located = find_run(run.path, job, chosen_in(options))
    except BusviewerError as error:
        return RunSummary([error.finding()])
    opened = located.opened.path
    others = [file for file in run.files if file != opened]
    damage = [finding for file in others for finding in with_file_name(list_file(file, job).findings, _name(file, run))]
    try:
        with open_records(opened, job) as source:
            assessment = run_qc(
                source,
                located,
                job,
                options.threads,
                lists_to_try=options.onlists,
                count_genes=count_gene_metrics if with_genes else None,
            ).assessment
            damage += with_file_name([*source.findings, *assessment.reading.file.damage.findings()], opened.name)
    except BusviewerError as error:
        if error.path and Path(error.path) in (options.onlist_path, options.t2g_path, options.onlists):
            raise
        return RunSummary(most_important_first([*with_file_name([error.finding()], opened.name), *damage]))
    return _summary(assessment, most_important_first([*damage, *assessment.findings]))


def _name(file: Path, run: ListedRun) -> str:
    return file.relative_to(run.path).as_posix() if run.path in file.parents else file.name


def _summary(assessment: Assessment, findings: list[Finding]) -> RunSummary:
    cells, curve = assessment.cells, assessment.curve
    ranking = curve.ranking
    summary = RunSummary(findings, assessment.layout, measure(assessment), curve.measure)
    barcodes = int(ranking.barcodes[ranking.sizes > 0].sum())
    if not barcodes:
        return summary
    spread = np.geomspace(1, barcodes, 2 + round(_POINTS_PER_DECADE * np.log10(barcodes))).round()
    last_cell = [cells.count, cells.count + 1] if cells else []
    ranks = np.unique(np.clip([*spread, *last_cell], 1, barcodes).astype(np.int64))
    return replace(summary, ranks=ranks.tolist(), sizes=ranking.size_at(ranks).tolist())


class RunStep(Job):
    """One run's part of a job. Its stages start with the run's name, and its findings with `where`."""

    def __init__(self, whole: Job, name: str, where: str = "") -> None:
        super().__init__(on_finding=lambda finding: whole.report(with_file_name([finding], where)[0]))
        self._whole, self._name = whole, name

    def begin(self, stage: str, total: int | None = None, unit: str = "bytes") -> None:
        self._whole.begin(f"{self._name}: {stage}", total, unit)

    def advance(self, amount: int) -> None:
        self._whole.advance(amount)

    @property
    def cancelled(self) -> bool:
        return super().cancelled or self._whole.cancelled
