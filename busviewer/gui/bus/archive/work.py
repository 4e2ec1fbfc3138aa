"""The background work of the archive and restore dialogs. A run that fails does not stop the others."""

import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from busviewer.bus.archive.archiving import Archived, archive_run
from busviewer.bus.archive.plan import ArchiveOptions, Plan, Source, find_sources, plan_archive
from busviewer.bus.archive.rebuilding import ListCache
from busviewer.bus.archive.restoring import Restored, require_archive, restore_archive
from busviewer.bus.run.folders import note_path, refresh_listing, run_of_file
from busviewer.bus.run.notes import archive_in_note
from busviewer.bus.side_files.manifest import Manifest, read_manifest
from busviewer.core.errors import BusviewerError, Cancelled, FormatError, reading
from busviewer.core.findings import Finding, with_file_name
from busviewer.core.job import Job
from busviewer.core.parallel import usable_cores
from busviewer.files.sealed import read_sums, refuse_inside_archive, without_sums
from busviewer.files.system import real_path

Item = TypeVar("Item")
Result = TypeVar("Result")


class NamedArchive(NamedTuple):
    name: str  # of the folder that it is restored to
    path: Path


@dataclass
class Outcome(Generic[Item, Result]):
    """What happened to one run. `result` is None if it failed or was cancelled."""

    item: Item
    result: Result | None = None
    findings: list[Finding] = field(default_factory=list)  # each with the run's name
    was_cancelled: bool = False


class ArchivedRuns(NamedTuple):
    outcomes: list[Outcome[Source, Archived]]
    moved_to: dict[str, Path]  # by run name, the archive of each run that had originals deleted


def sources_of_run(path: Path, job: Job) -> list[Source]:
    """The whole run at `path`, even if only one of its files was opened."""
    with reading(path):
        whole = path if os.path.isdir(path) else run_of_file(path).path
    return sources_among(whole, [whole], job)


def sources_among(top: Path, wanted: Collection[Path], job: Job) -> list[Source]:
    """The wanted runs. They are found from `top`, so that a run's name does not depend on which are selected."""
    job.begin("Looking for runs")
    return [source for source in find_sources([top], job) if source.run.path in wanted]


def plan_runs(sources: Sequence[Source], options: ArchiveOptions, job: Job) -> list[Outcome[Source, Plan]]:
    lists = ListCache()

    def plan(source: Source, step: Job) -> Plan:
        made = plan_archive(source, options, lists, step)
        step.findings = list(made.findings)
        return made

    outcomes = _for_each(sources, plan, job)
    job.check()
    return outcomes


def archive_runs(sources: Sequence[Source], vault: Path, options: ArchiveOptions, job: Job) -> ArchivedRuns:
    refuse_inside_archive(vault)
    lists = ListCache()
    outcomes = _for_each(sources, lambda source, step: archive_run(source, vault, options, lists, step), job)
    moved_to = {}
    for source in sources:
        has_lost_files = refresh_listing(source.run).files != source.run.files
        if has_lost_files and (archive := archive_in_note(note_path(source.run))):
            moved_to[source.name] = archive
    return ArchivedRuns(outcomes, moved_to)


def read_manifests(archives: Sequence[NamedArchive], job: Job) -> list[Outcome[NamedArchive, Manifest]]:
    """Read each archive's manifest. An archive listed twice, by a note and directly, keeps its first name."""
    distinct: dict[Path, NamedArchive] = {}
    for archive in archives:
        distinct.setdefault(real_path(archive.path), archive)
    outcomes = _for_each(list(distinct.values()), _read_manifest, job)
    job.check()
    return outcomes


def _read_manifest(archive: NamedArchive, job: Job) -> Manifest:
    require_archive(archive.path)
    try:
        read_sums(archive.path)
    except FormatError:  # restoring warns about this, and continues
        with without_sums(archive.path):
            return read_manifest(archive.path)
    return read_manifest(archive.path)


def restore_runs(archives: Sequence[NamedArchive], folder: Path, job: Job) -> list[Outcome[NamedArchive, Restored]]:
    return _for_each(
        archives, lambda each, step: restore_archive(each.path, folder / each.name, step, usable_cores()), job
    )


Named = TypeVar("Named", Source, NamedArchive)


def _for_each(items: Sequence[Named], work: Callable[[Named, Job], Result], job: Job) -> list[Outcome[Named, Result]]:
    """Run `work` on each item. Returns after a cancel too, so that the user learns what was done before it."""
    outcomes = []
    for number, item in enumerate(items, 1):
        title = item.name if len(items) == 1 else f"{item.name} ({number:,} of {len(items):,})"
        step = _RunJob(job, title)
        outcome: Outcome[Named, Result] = Outcome(item)
        try:
            step.check()
            outcome.result = work(item, step)
        except Cancelled:
            outcome.was_cancelled = True
        except BusviewerError as error:
            where = ", ".join(filter(None, (os.fspath(error.path or ""), error.where)))
            step.report(replace(error.finding(), where=where))
        outcome.findings = with_file_name(step.findings, item.name)
        outcomes.append(outcome)
    return outcomes


class _RunJob(Job):
    """The job of one run. It passes progress to the whole job, but keeps its own findings, which may repeat."""

    def __init__(self, whole: Job, title: str) -> None:
        super().__init__()
        self._whole, self._title = whole, title

    def begin(self, stage: str, total: int | None = None, unit: str = "bytes") -> None:
        self._whole.begin(f"{self._title}: {stage}", total, unit)

    def advance(self, amount: int) -> None:
        self._whole.advance(amount)

    @property
    def cancelled(self) -> bool:
        return super().cancelled or self._whole.cancelled
