"""Decides the name of each output of a batch, and what must be done to its folder. Writes nothing."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from busviewer.batch.comparison import Comparisons
from busviewer.batch.destination import Destination
from busviewer.batch.options import BatchOptions
from busviewer.batch.placement import Group, Place, Placement, separate
from busviewer.batch.set_aside import SetAside, files_to_set_aside
from busviewer.batch.work_list import Action, Entry, State
from busviewer.bus.run.contents import Contents
from busviewer.bus.run.names import RECORD_ENDINGS
from busviewer.core.errors import UsageError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.input_file import Stamp
from busviewer.files.names import free_name, name_key, path_key, portable_name, stamp_of
from busviewer.files.system import real_path


@dataclass(frozen=True)
class Step:
    """One planned conversion. `existing` identifies the file at `target` when planning; no other may be replaced."""

    entry: Entry
    target: Path
    existing: Stamp | None
    comparisons: Comparisons
    destination: Destination | None = None  # for record files
    replaces_run: bool = False
    findings: tuple[Finding, ...] = ()


def plan(entries: Sequence[Entry], chosen: Sequence[Entry], options: BatchOptions, job: Job) -> list[Step]:
    """Plan one step for each chosen entry.

    Raises `UsageError` if two outputs would have the same name, or if an output is also an input.

    Args:
        entries: The whole list. All entries affect the names, so a retried file gets the same name as before.
        chosen: The entries to convert now.
        options: The options of the batch.
        job: Receives progress, and can cancel the planning.
    """
    job.begin("Planning")
    wanted, comparisons = set(chosen), Comparisons()
    # A finished file's output may be the only copy left, so even "replace" must not reuse its name.
    busy = (State.WAITING, State.RUNNING)
    kept = (*busy, State.DONE) if options.replaces else busy
    reserved = {entry: entry.target for entry in entries if entry.target and entry.state in kept}
    # A listed original stays protected as an input, because converting back may lose information.
    originals = (each for each in entries if each.state is State.DONE and os.path.exists(each.source))
    in_progress = (each for each in entries if each.state in busy)
    inputs = {path_key(each.source) for each in (*chosen, *originals, *in_progress)}
    members = _groups(entries, wanted, options, job)
    names = {entry: group.outputs[entry.source] for group, listed in members.items() for entry in listed}
    placement = Placement(options.folder, options, inputs, comparisons, job) if options.folder else None
    for group, listed in members.items():
        for target in map(reserved.get, listed):
            if placement and target:
                placement.promise(group, target.parent, [Path(target.name)])
        listed[:] = [entry for entry in listed if entry in wanted]
        group.outputs = {entry.source: names[entry] for entry in listed}
    groups = [group for group in members if group.outputs]
    places = placement.place(groups) if placement else {}
    owners = {path_key(target): entry for entry, target in reserved.items()}
    steps = {}
    for group in groups:
        place = places.get(group)
        targets = {}
        for entry in members[group]:
            folder = place.there.folder if place else _folder_of(entry)
            target = folder / names[entry]
            if options.if_exists == "rename":
                target = _renamed(target, names[entry], owners)
            _refuse_clash(entry, target, inputs, owners)
            targets[entry.source] = target
        aside = place.replaced if place else None
        if not aside and group.run and options.replaces and not options.writing.remove_source:
            aside = files_to_set_aside(targets, inputs, comparisons, job, salvage=options.writing.salvage)
        destination = _destination(group, members[group][0].action, place, aside, options, comparisons)
        for entry in members[group]:
            target = targets[entry.source]
            existing = None if aside and target in aside.moved else stamp_of(target)
            steps[entry] = Step(entry, target, existing, comparisons, destination, bool(aside), _placement_notes(place))
    return [steps[entry] for entry in chosen]


def output_name(entry: Entry, options: BatchOptions) -> Path:
    """The output's name: x.bus becomes x.busz and back, and other names get the ending added.

    A count matrix is named after the run's folder.
    """
    source = Path(entry.source.name)
    if entry.action is Action.COUNT:
        return Path(portable_name(Path(os.path.abspath(entry.source)).name) + options.matrix_format)
    if entry.holds_records:
        old, new = RECORD_ENDINGS if entry.action is Action.COMPRESS else reversed(RECORD_ENDINGS)
        return source.with_suffix(new) if source.suffix.lower() == old else Path(f"{source}{new}")
    bare = source.with_suffix("") if source.suffix.lower() == ".gz" else source
    return bare.with_suffix(".bbm" if entry.action is Action.TO_BBM else options.track_format)


def _folder_of(entry: Entry) -> Path:
    return entry.source if entry.action is Action.COUNT else entry.source.parent


def _groups(entries: Iterable[Entry], wanted: set[Entry], options: BatchOptions, job: Job) -> dict[Group, list[Entry]]:
    real = cache(real_path)
    by_folder: dict[tuple[Action, Path], list[Entry]] = {}
    for entry in entries:
        by_folder.setdefault((entry.action, real(entry.source.parent)), []).append(entry)
    members = {}
    for (_, identity), listed in by_folder.items():
        job.check()
        first = max(listed, key=lambda entry: len(entry.relative.parts))
        kept = first.relative.parts[:-1]
        above = Path(os.path.abspath(first.source)).parts[1 : -1 - len(kept)]
        run = Contents.of(first.source.parent) if first.holds_records else None
        members[
            Group((*map(portable_name, above), *kept), identity, len(kept), _output_names(listed, options), run)
        ] = listed
    if options.folder:
        for action in {entry.action for entry in wanted}:
            separate([group for group, listed in members.items() if listed[0].action is action])
    return members


def _output_names(listed: list[Entry], options: BatchOptions) -> dict[Path, Path]:
    """The output name of each source. One track in two formats keeps its endings: x.wig.bbm and x.bed.bbm."""
    names = {entry.source: output_name(entry, options) for entry in listed}
    if listed[0].is_track:
        uses = Counter(name_key(name.name) for name in names.values())
        names |= {path: Path(path.name + name.suffix) for path, name in names.items() if uses[name_key(name.name)] > 1}
    return names


def _destination(
    group: Group,
    action: Action,
    place: Place | None,
    aside: SetAside | None,
    options: BatchOptions,
    comparisons: Comparisons,
) -> Destination | None:
    if not group.run:
        return None
    there = place.there if place else group.run
    archiving = action is Action.COMPRESS
    # When originals are deleted, even an output in the same folder is an archive and needs copies of kb's lists.
    copies = options.writing.remove_source or (options.copy_side_files and real_path(there.folder) != group.identity)
    return Destination(group.run, list(group.outputs), there, aside, comparisons, copies=copies, archiving=archiving)


def _renamed(target: Path, name: Path, owners: dict[str, Entry]) -> Path:
    """An unused name for the target. For a matrix that is a folder of files, the folder is renamed."""
    return free_name(target.parent, owners) / target.name if name.parent.name else free_name(target, owners)


def _placement_notes(place: Place | None) -> tuple[Finding, ...]:
    if not place or not place.avoided:
        return ()
    message = f"{place.avoided} holds another run, so this run is written to {place.there.folder}."
    return (Finding(Severity.NOTE, "kept-apart", message),)


def _refuse_clash(entry: Entry, target: Path, inputs: set[str], owners: dict[str, Entry]) -> None:
    if (place := path_key(target)) in inputs:
        message, advice = f"Its output, {target}, is also an input.", "Leave one out, or choose another output folder."
        raise UsageError(message, code="output-is-input", path=entry.source, advice=advice)
    if (owner := owners.setdefault(place, entry)).source != entry.source:
        message = f"{owner.source} and {entry.source} would both become {target}."
        raise UsageError(message, code="outputs-clash", advice="Rename one, or convert them to different folders.")
