"""The list that the batch converter works through: what is in it, what each output is called, who gets the threads."""

import heapq
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from busviewer.batch.planning import Found, find_conversions, free_name, name_outputs
from busviewer.bus.format.open_records import open_records
from busviewer.codecs.busz import busz_codec
from busviewer.core.errors import BusviewerError, UsageError
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.files.folders import files_under
from busviewer.tracks.format.recognition import EXTENSIONS, track_format

_ORDER_SAMPLES = 8
_ORDER_SAMPLE_RECORDS = 2000
_TOLERATED_IDLING = 1.1


class Action(StrEnum):
    """In the order in which a folder is searched for something to convert."""

    COMPRESS = "BUS files"
    DECOMPRESS = "BUSZ files"
    TO_BBM = "bigWig and bedGraph"
    FROM_BBM = "BBM tracks"


class State(StrEnum):
    READY = "Ready"
    WAITING = "Waiting"
    RUNNING = "Running"
    DONE = "Done"
    SKIPPED = "Skipped"
    FAILED = "Failed"
    CANCELLED = "Cancelled"


@dataclass(frozen=True)
class BatchOptions:
    folder: Path | None = None
    block_size: int = 100_000
    workers: int = 1
    if_exists: str = "skip"
    index: bool = True
    verify: bool = True
    checksum: bool = True
    sort: bool = False
    remove_source: bool = False
    copy_side_files: bool = True
    track_format: str = ".bw"
    scale: float | None = None
    chrom_sizes: Path | None = None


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


@dataclass(eq=False)
class Entry:
    """`relative` is the path from the folder that was added."""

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
    def is_track(self) -> bool:
        return self.action in (Action.TO_BBM, Action.FROM_BBM)


def find_entries(paths: Iterable[Path], preferred: Action, job: Job) -> list[Entry]:
    """A file goes the way that its content allows. A folder gives its `preferred` files, or else another kind."""
    job.begin("Looking for files")
    entries = []
    for path in paths:
        if os.path.isdir(path):
            found = next(filter(None, (_in_folder(path, action, job) for action in (preferred, *Action))), None)
            if not found:
                raise BusviewerError("This folder holds no BUS, BUSZ, BBM, bigWig or bedGraph file.", path=path)
            entries += found
        else:
            entries += [_track_entry(path, Path(path.name))] if _is_track(path) else _record_entries(path, None, job)
    return entries


def _is_track(path: Path) -> bool:
    with suppress(BusviewerError), open_records(path):
        return False
    return track_format(path) is not None


def _in_folder(folder: Path, action: Action, job: Job) -> list[Entry]:
    if action in (Action.COMPRESS, Action.DECOMPRESS):
        return _record_entries(folder, action is Action.COMPRESS, job)
    tracks = (_track_entry(path, path.relative_to(folder)) for path in files_under(folder, tuple(EXTENSIONS), job))
    return [entry for entry in tracks if entry.action is action]


def _track_entry(path: Path, relative: Path) -> Entry:
    return Entry(path, relative, Action.FROM_BBM if track_format(path) == "bbm" else Action.TO_BBM, _size(path))


def _record_entries(path: Path, compress: bool | None, job: Job) -> list[Entry]:
    entries = []
    for found in find_conversions([path], compress, job):
        job.check()
        action = Action.COMPRESS if found.compress else Action.DECOMPRESS
        unsorted = found.compress and _looks_unsorted(found.source)
        entries.append(Entry(found.source, found.relative, action, _size(found.source), unsorted))
    return entries


def _size(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0


def _looks_unsorted(path: Path) -> bool:
    """From a few samples, so it can miss disorder but never invents it. A bad file's job will say what is wrong."""
    with suppress(BusviewerError), open_records(path) as source:
        stride = max(_ORDER_SAMPLE_RECORDS, source.count // _ORDER_SAMPLES)
        samples = (source.read(start, start + _ORDER_SAMPLE_RECORDS) for start in range(0, source.count, stride))
        return source.count > 0 and busz_codec().survey(b"".join(samples)).first_unsorted is not None
    return False


def name_targets(entries: Sequence[Entry], chosen: Sequence[Entry], options: BatchOptions) -> list[Path]:
    """The outputs of `chosen`. All `entries` count, so that a retried file is named as it was the first time."""
    wanted = set(chosen)
    targets: dict[Entry, Path] = {}
    for action in Action:
        group = [entry for entry in entries if entry.action is action]
        if not wanted.isdisjoint(group):
            targets |= zip(
                group, (_track_targets if group[0].is_track else _record_targets)(group, options), strict=True
            )
    if options.if_exists == "rename":
        taken = {entry.target for entry in entries if entry.target and entry not in wanted}
        for entry in chosen:
            targets[entry] = free_name(targets[entry], taken)
            taken.add(targets[entry])
    _refuse_clashes(entries, {entry: targets[entry] for entry in chosen})
    return [targets[entry] for entry in chosen]


def _record_targets(group: list[Entry], options: BatchOptions) -> list[Path]:
    found = [Found(entry.source, entry.relative, entry.action is Action.COMPRESS) for entry in group]
    return [conversion.target for conversion in name_outputs(found, options.folder)]


def _track_targets(group: list[Entry], options: BatchOptions) -> list[Path]:
    places = [options.folder / entry.relative if options.folder else entry.source for entry in group]
    bare = [place.with_suffix("") if place.suffix.lower() == ".gz" else place for place in places]
    return [place.with_suffix(".bbm" if group[0].action is Action.TO_BBM else options.track_format) for place in bare]


def _refuse_clashes(entries: Sequence[Entry], targets: dict[Entry, Path]) -> None:
    """A finished file's output may be the only copy left, so not even "replace" gives its name to another."""
    pending = [entry for entry in entries if entry in targets or entry.state in (State.WAITING, State.RUNNING)]
    # An original is an input for as long as it is listed: converting back may lose what it holds.
    originals = [entry for entry in entries if entry.state is State.DONE and os.path.exists(entry.source)]
    inputs = {os.path.realpath(entry.source) for entry in (*pending, *originals)}
    kept = [entry for entry in entries if entry.state in (State.WAITING, State.RUNNING, State.DONE)]
    owners = {os.path.realpath(entry.target): entry for entry in kept if entry.target}
    for entry, target in targets.items():
        place = os.path.realpath(target)
        if place in inputs:
            message = f"Its output, {target}, is in the list too; remove one, or choose another output folder."
            raise UsageError(message, path=entry.source)
        if (owner := owners.setdefault(place, entry)).source != entry.source:
            message = f"{owner.source} and {entry.source} would both become {target}; choose another output folder."
            raise UsageError(message)


def threads_for_largest(sizes: Sequence[int], running: Sequence[int], workers: int) -> int:
    """How many threads to give the largest waiting file. `running` are the bytes left to one-thread jobs.

    One thread a file wastes least, as long as the files share out evenly. Where they would leave workers idle
    at the end, the largest takes all of them instead.
    """
    loads = sorted([*running, *[0] * (workers - len(running))])
    for size in sorted(sizes, reverse=True):
        heapq.heapreplace(loads, loads[0] + size)
    return workers if max(loads) > _TOLERATED_IDLING * sum(loads) / workers else 1
