"""What archiving a run would store, rebuild and leave out, and what to say before the work. Nothing here writes."""

import os
import posixpath
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from busviewer.bus.archive.countable import gene_file_findings, missing_essentials
from busviewer.bus.archive.rebuilding import ListCache, Step
from busviewer.bus.convert.side_files import list_problem
from busviewer.bus.quality.results import LEAST_LISTED
from busviewer.bus.run.choices import CHOICES
from busviewer.bus.run.contents import Contents, is_known, plain_name
from busviewer.bus.run.discovery import find_run
from busviewer.bus.run.folders import ListedRun, is_missing_without_note, open_folder, run_of_file, why_no_records
from busviewer.bus.run.lists import LISTS
from busviewer.bus.run.model import RecordFile, Run
from busviewer.bus.run.names import Role, guess_origin
from busviewer.bus.run.notes import RESTORED, is_note_name
from busviewer.bus.run.sampling import sample_records
from busviewer.bus.side_files import kallisto
from busviewer.core.errors import BusviewerError, reading
from busviewer.core.findings import Advice, Finding, Severity, with_file_name
from busviewer.core.job import Job, without_progress
from busviewer.core.parallel import usable_cores
from busviewer.core.units import format_percentage
from busviewer.files.input_file import is_pipe
from busviewer.files.names import name_key, names_in, portable_name
from busviewer.files.sealed import enclosing_archive, is_archive
from busviewer.files.system import real_path, same_file

_FLAGS = {kallisto.T2G: "-g", kallisto.ONLIST: "-w", kallisto.NASCENT: "--nascent"}


@dataclass(frozen=True)
class ArchiveOptions:
    keep_order: bool = False
    remove_source: bool = False
    chosen: dict[str, Path] = field(default_factory=dict)  # lists to put in, by role
    threads: int = field(default_factory=usable_cores)


class Source(NamedTuple):
    """A run to archive. Where only some of its files were named, only those may be deleted."""

    name: str  # its path in the vault
    run: ListedRun
    deletable: frozenset[Path]
    is_outside: bool = False  # a link led to it, out of the folder that was given


class Original(NamedTuple):
    name: str  # as in `manifest.Entry`
    path: Path
    record: RecordFile | None = None  # None for a side file
    is_leftover: bool = False
    steps: tuple[Step, ...] | None = None  # the steps that may rebuild it from the raw records


@dataclass(frozen=True)
class Plan:
    """What archiving one run will do. An error among the `findings` means that the originals are kept."""

    source: Source
    run: Run
    raw: Original | None
    originals: list[Original]  # the raw file too
    lists: dict[str, Original]  # by role
    chosen: dict[str, Original]
    left_out: list[str]
    findings: list[Finding]
    onlist_guessed: bool
    folder_findings: list[Finding]  # the findings that need the original folder


def find_sources(paths: Iterable[Path], job: Job) -> list[Source]:
    """The runs in and below these folders, and those of these files. Archives are skipped."""
    found: dict[Path, Source] = {}
    for path in paths:
        with reading(path):
            path.stat()  # raises if it is missing
            is_folder = os.path.isdir(path)
        if is_folder:
            folder = open_folder(path, job)
            for finding in folder.findings:
                job.report(replace(finding, where=str(path / finding.where)))
        for run in folder.runs if is_folder else [run_of_file(path)]:
            if not run.files and not is_archive(run.readable_path):
                job.report(with_file_name([why_no_records(run)], str(run.folder))[0])
            if not is_missing_without_note(run) and not enclosing_archive(run.folder):
                name = "/".join(map(portable_name, run.name.split("/")))
                key = real_path(run.folder) / run.path.name if run.path != run.folder else real_path(run.folder)
                is_outside = is_folder and not real_path(run.folder).is_relative_to(real_path(path))
                earlier = found.get(key, Source(name, run, frozenset(), is_outside))
                named = (file for file in earlier.run.files if is_folder or same_file(file, path))
                found[key] = earlier._replace(
                    deletable=earlier.deletable.union(named), is_outside=is_outside and earlier.is_outside
                )
    return _not_nested(list(found.values()))


def _not_nested(sources: list[Source]) -> list[Source]:
    """Rename runs that are inside another run's folder, because an archive may not be inside another archive."""
    names = {name_key(source.name) for source in sources}

    def flattened(name: str) -> str:
        parts = name.split("/")
        depth = next((n for n in range(1, len(parts)) if name_key("/".join(parts[:n])) in names), len(parts))
        return "_".join(["/".join(parts[:depth]), *parts[depth:]])

    return [source._replace(name=flattened(source.name)) for source in sources]


def plan_archive(source: Source, options: ArchiveOptions, lists: ListCache, job: Job) -> Plan:
    """Plan the archiving of one run. Raises if a list that the user named cannot be used."""
    job.begin("Looking at the run")
    run = find_run(source.run.path, without_progress(job))
    folder, findings = source.run.folder, [each for each in run.findings if each.severity is Severity.ERROR]
    in_folder = Contents.of(folder).side_files
    side = [Original(path.name, path) for name, path in in_folder.items() if is_known(name)]
    missing = dict.fromkeys(run.without_choices().not_found, "was not found")
    kept: dict[str, Original] = {}
    for role, path in run.own_lists.items():
        is_trusted = any(same_file(path, each.path) for each in side)
        fault = None if is_trusted else list_problem(path, role, in_folder, job)
        if fault:
            missing[role] = fault
        else:
            kept[role] = _add_list(role, path, folder, side)
    chosen = {}
    for role, path in (run.choices.lists | options.chosen).items():
        if role == kallisto.ONLIST and not is_pipe(path):
            lists.onlist(path, job)  # the user's own may have sample names and further columns
        elif fault := list_problem(path, role, in_folder, job):
            raise BusviewerError(f"This {LISTS[role][0]} {fault}.", code="list-not-archived", path=path)
        if role not in kept or not same_file(path, kept[role].path):
            chosen[role] = _add_list(role, path, folder, side)
    findings += [_lacks_list(run, role, fault) for role, fault in missing.items() if role not in chosen]
    if run.choices.missing.keys() - options.chosen.keys():
        findings += [replace(finding, severity=Severity.ERROR) for finding in run.choices.findings]
    else:
        findings += run.choices.findings
    onlist_guessed = run.without_choices().onlist_guessed
    run = run.choosing({role: each.path for role, each in chosen.items()}, job)
    records = _record_files(source, run, {role: each.path for role, each in (chosen | kept).items()}, in_folder)
    raws = (each for each in records if each.record and each.record.is_uncorrected and each.path.parent == folder)
    raw = min(
        (each for each in raws if not each.is_leftover),
        key=lambda each: (each.record and each.record.role is not Role.RAW, each.record and each.record.compressed),
        default=None,
    )
    lost = missing_essentials(run)
    findings = [*lost, *(finding for finding in findings if finding.code != "no-matrix-ec")]
    on_genes = [*_without_t2g(run), *gene_file_findings(run, without_progress(job))]
    findings += [finding for finding in run.findings if finding.code == "your-choices"]
    findings += [*on_genes, *_onlist_match_findings(run, raw, lists, job)]
    taken = {each.path for each in (*records, *side)}
    left_out = [
        f"{name}/" if os.path.isdir(folder / name) else name
        for name in (names_in(folder) if source.run.path == folder else ())
        if folder / name not in taken and not is_note_name(name) and name not in (RESTORED, CHOICES)
    ]
    folder_findings = [*lost, *run.record_file_findings, *(each for each in on_genes if each.code == "t2g-changed")]
    return Plan(source, run, raw, [*records, *side], kept, chosen, left_out, findings, onlist_guessed, folder_findings)


def _add_list(role: str, path: Path, folder: Path, side: list[Original]) -> Original:
    """Adds the list to `side`, unless it is there, under a name that no other file of the run has."""
    if known := next((each for each in side if same_file(path, each.path)), None):
        return known
    stem, ending = posixpath.splitext(role)
    names = [plain_name(path.name)] if same_file(path.parent, folder) else []
    names += [role, *(f"{stem}-{number}{ending}" for number in range(2, len(side) + 3))]
    taken = {name_key(plain_name(each.name)) for each in side}
    name = next(name for name in names if name_key(name) not in taken)
    side.append(Original(f"{name}.gz" if path.name.endswith(".gz") else name, path))
    return side[-1]


def _record_files(source: Source, run: Run, lists: dict[str, Path], in_folder: dict[str, Path]) -> list[Original]:
    known, originals = {file.path.name: file for file in (*run.records, *run.leftovers)}, []
    for path in source.run.files:
        name = path.relative_to(source.run.folder).as_posix()
        file = known.get(name) or RecordFile(path, *guess_origin(path.name))
        is_leftover = file in run.leftovers
        steps = None if is_leftover else _steps(file, run, lists, in_folder.get(kallisto.CELL_LIST))
        originals.append(Original(name, path, file, is_leftover, steps))
    return originals


def _steps(file: RecordFile, run: Run, lists: dict[str, Path], cells: Path | None) -> tuple[Step, ...] | None:
    """The steps by which kb makes such a file. Only trying them shows whether it did."""
    if file.part or file.role is Role.OTHER:
        return None
    steps = []
    if file.is_corrected and kallisto.ONLIST in lists:
        steps.append(Step("keep" if run.exact_barcodes else "correct", lists[kallisto.ONLIST]))
    if file.replaced and kallisto.REPLACEMENTS in lists:
        steps.append(Step("replace", lists[kallisto.REPLACEMENTS]))
    if file.role is Role.FILTERED and cells:
        steps.append(Step("keep" if run.exact_barcodes else "correct", cells))
    return tuple(steps) if steps or file.is_uncorrected else None


def _lacks_list(run: Run, role: str, fault: str) -> Finding:
    written = run.not_found.get(role) or run.own_lists[role]
    message = f"The archive lacks the {LISTS[role][0]} that kb used: {written} {fault}."
    copy = f"Copy it to the run’s folder as {role}"
    advice = Advice(f"Name it with {_FLAGS[role]}." if role in _FLAGS else f"{copy}.", f"{copy}, and archive again.")
    return Finding(Severity.ERROR, "list-not-archived", message, advice=advice)


def _choose_first(what: str) -> str:
    return f"To include {what}, open the run, choose it under Side files, and press Archive… there."


def _without_t2g(run: Run) -> list[Finding]:
    if kallisto.MATRIX_EC not in run.paths or not run.needs_t2g or kallisto.T2G in run.not_found:
        return []
    if kallisto.T2G not in run.paths:
        message = "This run has no t2g, so its archive alone is not enough to count genes."
        advice = Advice("Add the t2g with -g, while you still know which one was used.", _choose_first("its t2g"))
        return [Finding(Severity.WARNING, "no-t2g", message, advice=advice)]
    return []


def _onlist_match_findings(run: Run, raw: Original | None, lists: ListCache, job: Job) -> list[Finding]:
    """A warning if few reads in a sample of the raw file are on the kit's list."""
    sample = sample_records(raw.path, job) if raw and run.kit_list else None
    if not sample or not sample.is_random or not run.kit_list:
        return []
    try:
        onlist = lists.onlist(run.kit_list, job).fitted(sample.header)
    except BusviewerError as error:
        return [replace(error.finding(), severity=Severity.WARNING, where=run.kit_list.name)]
    barcodes, _, _, counts = zip(*sample.records, strict=True)
    is_listed = onlist.contains(np.array(barcodes, np.uint64), sample.header)
    fraction = int(np.array(counts)[is_listed].sum()) / max(1, sum(counts))
    if fraction >= LEAST_LISTED:
        return []
    message = (
        f"Only about {format_percentage(fraction)} of reads have a barcode on this list, so it may be for another kit."
    )
    advice = Advice("Add the right list with -w, while you still have it.", _choose_first("the right list"))
    return [Finding(Severity.WARNING, "onlist-poor-match", message, run.kit_list.name, advice=advice)]
