"""Summarising runs: from the cache where it can, and else in one pass over the best file of each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from busviewer.bus.format.open_records import open_records
from busviewer.bus.quality.assessment import causes_first
from busviewer.bus.quality.examine import Examined, examine_run
from busviewer.bus.quality.list_fit import candidate_lists
from busviewer.bus.side_files.run_files import RunFiles, locate_run
from busviewer.bus.study.cache import Entry
from busviewer.bus.study.runs import Run, list_file, placed
from busviewer.bus.study.summary import RunSummary
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.kind import Options

_POINTS_A_DECADE = 40
_PASSING = ("unreadable", "file-changed", "no-scratch-space")  # these may be gone with no change to the files


def read_runs(runs: Sequence[Run], options: Options, job: Job) -> Iterator[tuple[int, RunSummary]]:
    """Each run's place and summary, the cached ones first. A run that cannot be read has an error, and no figures."""
    unread = []
    job.begin("Looking at the runs", len(runs), "runs")
    for place, run in enumerate(runs):
        try:
            located = locate_run(run.path, _Step(job, run.name))
        except BusviewerError as error:
            yield place, RunSummary([error.finding()])
            continue
        entry = _entry(run, located, options)
        if (stored := entry.load()) is None:
            unread.append((place, located, entry))
        else:
            yield place, RunSummary.from_json(stored)
    for number, (place, located, entry) in enumerate(unread, 1):
        run = runs[place]
        summary = _read(run, located, options, _Step(job, f"{run.name} ({number:,} of {len(unread):,})"))
        if summary.layout and not any(finding.code in _PASSING for finding in summary.findings):
            entry.store(summary.to_json())
        yield place, summary


def _entry(run: Run, located: RunFiles, options: Options) -> Entry:
    named = [options.onlist_path, options.t2g_path, options.onlists]
    lists = candidate_lists(located.for_list(options.onlist_path), options.onlists)
    return Entry(run.path, [*run.files, *located.paths.values(), *lists, *filter(None, named)], named)


def _read(run: Run, located: RunFiles, options: Options, job: Job) -> RunSummary:
    """The run's other files are only opened, which shows whether they are cut short."""
    located = located.for_list(options.onlist_path)
    opened = located.opened.path
    others = [file for file in run.files if file != opened]
    damage = [finding for file in others for finding in placed(list_file(file, job).findings, _name(file, run))]
    try:
        with open_records(opened, job) as source:
            examined = examine_run(source, located, options, job)
            damage += placed([*source.findings, *examined.statistics.damage.findings()], opened.name)
    except BusviewerError as error:
        if error.path and Path(error.path) in (options.onlist_path, options.t2g_path, options.onlists):
            raise
        return RunSummary([*placed([error.finding()], opened.name), *damage])
    # Damage can explain any diagnosis, so its errors lead.
    errors = [finding for finding in damage if finding.severity is Severity.ERROR]
    rest = causes_first([*examined.assessment.findings, *(finding for finding in damage if finding not in errors)])
    return _summary(examined, [*errors, *rest])


def _name(file: Path, run: Run) -> str:
    return file.relative_to(run.path).as_posix() if run.path in file.parents else file.name


def _summary(examined: Examined, findings: list[Finding]) -> RunSummary:
    assessment, curve = examined.assessment, examined.curve
    cells, ranking = assessment.cells, curve.ranking
    summary = RunSummary(
        findings,
        layout=assessment.layout,
        reads=assessment.sequenced or assessment.reads,
        aligned_share=assessment.aligned_share,
        onlist_share=assessment.onlist_share,
        cells=cells.count if cells else None,
        median_umis=float(cells.median) if cells and cells.measure == "UMIs" else None,
        saturation=assessment.saturation,
        measure=curve.measure,
    )
    barcodes = int(ranking.barcodes[ranking.sizes > 0].sum())
    if not barcodes:
        return summary
    spread = np.geomspace(1, barcodes, 2 + round(_POINTS_A_DECADE * np.log10(barcodes))).round()
    last_cell = [cells.count, cells.count + 1] if cells else []
    ranks = np.unique(np.clip([*spread, *last_cell], 1, barcodes).astype(np.int64))
    return replace(summary, ranks=ranks.tolist(), sizes=ranking.size_at(ranks).tolist())


class _Step(Job):
    """One run's part of a job, which says which run it has reached."""

    def __init__(self, whole: Job, name: str) -> None:
        super().__init__(on_finding=whole.report)
        self._whole, self._name = whole, name

    def begin(self, stage: str, total: int | None = None, unit: str = "bytes") -> None:
        self._whole.begin(f"{self._name}: {stage}", total, unit)

    def advance(self, amount: int) -> None:
        self._whole.advance(amount)

    @property
    def cancelled(self) -> bool:
        return super().cancelled or self._whole.cancelled
