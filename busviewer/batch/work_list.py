"""Builds the list of files for a batch, and divides the threads among them."""

import heapq
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path

from busviewer.bus.format.header import BUS_MAGIC, BUSZ_MAGIC
from busviewer.bus.format.open_records import open_records
from busviewer.bus.run.names import RECORD_ENDINGS, folder_of_run, is_busz_name, is_record_name
from busviewer.codecs.busz import busz_codec
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding
from busviewer.core.job import Job, without_progress
from busviewer.files.folders import files_under
from busviewer.files.input_file import InputFile
from busviewer.files.system import real_path

_ORDER_SAMPLES = 8
_ORDER_SAMPLE_RECORDS = 2000
_TOLERATED_IDLING = 1.1


class Action(StrEnum):
    """What to do with a file. Folders are searched for these kinds in this order; COUNT only on request."""

    COMPRESS = "BUS files"
    DECOMPRESS = "BUSZ files"
    TO_BBM = "bigWig, bedGraph, WIG, BED"
    FROM_BBM = "BBM tracks"
    COUNT = "runs to count"


class State(StrEnum):
    READY = "Ready"
    WAITING = "Waiting"
    RUNNING = "Running"
    DONE = "Done"
    SKIPPED = "Skipped"
    FAILED = "Failed"
    CANCELLED = "Cancelled"


@dataclass
class Result:
    state: State
    reason: str = ""
    bytes_in: int = 0
    bytes_out: int = 0
    written: list[Path] = field(default_factory=list)
    verified: bool = False
    sorted: bool = False
    removed: bool = False
    findings: list[Finding] = field(default_factory=list)
    copied: list[Path] = field(default_factory=list)  # side files
    extra_bytes: int = 0  # of all that was written besides the output: side files, index and checksum
    remarks: list[str] = field(default_factory=list)  # how a matrix was made


@dataclass(eq=False)
class Entry:
    """A file to convert, or a run folder to count. `relative` is its path from the folder that was added."""

    source: Path
    relative: Path
    action: Action
    size: int
    unsorted: bool = False
    target: Path | None = None
    result: Result = field(default_factory=lambda: Result(State.READY))

    @property
    def state(self) -> State:
        return self.result.state

    @property
    def holds_records(self) -> bool:
        return self.action in (Action.COMPRESS, Action.DECOMPRESS)

    @property
    def is_outside(self) -> bool:
        """Whether it was reached through a folder link that leads outside the folder that was added."""
        added = self.source.parents[len(self.relative.parts) - 1]
        return not real_path(self.source.parent).is_relative_to(real_path(added))

    @property
    def is_track(self) -> bool:
        return self.action in (Action.TO_BBM, Action.FROM_BBM)


def find_entries(paths: Iterable[Path], wanted: Action, job: Job, *, or_other: bool = False) -> list[Entry]:
    """List the files to convert.

    Args:
        paths: Files, and folders to search.
        wanted: The kind of file to look for in folders.
        job: Receives a finding for everything that cannot be read.
        or_other: Choose each named file's action from its content, and look for other kinds in a folder that has no
            wanted files.
    """
    job.begin("Looking for files")
    kinds = [wanted]
    if or_other and wanted is not Action.COUNT:
        kinds += [kind for kind in Action if kind not in (Action.COUNT, wanted)]
    unique: dict[Path, Entry] = {}
    for path in paths:
        if os.path.isdir(path):
            found = _in_folder(path, kinds, job)
        elif wanted is Action.COUNT:
            found = _runs([path], path.parent, job)
        else:
            found = [Entry(path, Path(path.name), _action_for(path) if or_other else wanted, _size(path))]
        for entry in found:
            unique.setdefault(real_path(entry.source.parent) / entry.source.name, entry)
    return list(unique.values())


def _in_folder(folder: Path, kinds: list[Action], job: Job) -> list[Entry]:
    unreadable: dict[Finding, None] = {}
    found: list[Entry] = []
    try:
        for kind in dict.fromkeys(kinds):
            files = list(files_under(folder, _endings(kind), job, unreadable.setdefault))
            if kind is Action.COUNT:
                found = _runs(files, folder, job)
            else:
                for file in files:
                    job.check()
                    if _action_for(file) is kind:
                        found.append(Entry(file, file.relative_to(folder), kind, _size(file)))
            if found:
                break
    except BusviewerError as error:
        unreadable[error.finding()] = None
    for finding in unreadable:
        job.report(replace(finding, where=str(folder / finding.where)))
    return found


def _endings(kind: Action) -> tuple[str, ...]:
    if kind not in (Action.TO_BBM, Action.FROM_BBM):
        return RECORD_ENDINGS
    from busviewer.tracks.format.recognition import EXTENSIONS

    return tuple(EXTENSIONS)


def _action_for(path: Path) -> Action:
    """Choose the action from the file's content, or else from its name. The conversion reports a bad file later."""
    with suppress(BusviewerError), InputFile(path) as file:
        if (magic := file.read(0, len(BUS_MAGIC))) in (BUS_MAGIC, BUSZ_MAGIC):
            return Action.COMPRESS if magic == BUS_MAGIC else Action.DECOMPRESS
    if not is_record_name(path.name):
        from busviewer.tracks.format.recognition import track_format

        if kind := track_format(path):
            return Action.FROM_BBM if kind == "bbm" else Action.TO_BBM
    return Action.DECOMPRESS if is_busz_name(path.name) else Action.COMPRESS


def _runs(files: list[Path], top: Path, job: Job) -> list[Entry]:
    """An entry for each folder of these record files. kb's tmp folder is part of the run above it."""
    folders = dict.fromkeys(top if file.parent == top else folder_of_run(file) for file in files)
    return [Entry(run, run.relative_to(top), Action.COUNT, _size_to_count(run, job)) for run in folders]


def _size_to_count(folder: Path, job: Job) -> int:
    from busviewer.bus.run.discovery import find_run

    with suppress(BusviewerError):
        return _size(find_run(folder, without_progress(job)).source.path)
    return 0


def _size(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0


def looks_unsorted(path: Path) -> bool:
    """Whether a few samples show that the file is unsorted. True is certain; False is not, and covers bad files."""
    with suppress(BusviewerError), open_records(path) as source:
        stride = max(_ORDER_SAMPLE_RECORDS, source.count // _ORDER_SAMPLES)
        samples = (source.read(start, start + _ORDER_SAMPLE_RECORDS) for start in range(0, source.count, stride))
        return source.count > 0 and busz_codec().survey(b"".join(samples)).first_unsorted is not None
    return False


def threads_for_largest(sizes: Sequence[int], running: Sequence[int], workers: int) -> int:
    """How many threads to give the largest waiting file. `running` holds the bytes left in each one-thread job.

    One thread per file is most efficient if the files divide evenly among the workers. If workers would be idle at the
    end, the largest file gets all the threads instead.
    """
    idle_workers = workers - len(running)
    loads = sorted(list(running) + [0] * idle_workers)
    for size in sorted(sizes, reverse=True):
        heapq.heapreplace(loads, loads[0] + size)
    return workers if max(loads) > _TOLERATED_IDLING * sum(loads) / workers else 1
