"""Working out a `Run` from its folder or from any of its record files.

The evidence, strongest first: what the user named, their kept choices, an archive's manifest, the commands in
kb_info.json, and the files' names.
"""

import os
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from busviewer.bus.run import names
from busviewer.bus.run.archived import kept_records
from busviewer.bus.run.choices import read_choices
from busviewer.bus.run.facts import RunFacts, load_run_facts
from busviewer.bus.run.history import History
from busviewer.bus.run.lists import LISTS, SideFiles, find_side_files
from busviewer.bus.run.lost_files import has_reports_of_a_run, lost_matrix_ec, records_gone
from busviewer.bus.run.model import RecordFile, Run
from busviewer.bus.run.names import Role
from busviewer.bus.run.notes import NOTE, archive_in_note, restored_faults
from busviewer.bus.run.record_checks import FolderCheck, not_of_this_run
from busviewer.bus.side_files import kallisto
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.job import Job
from busviewer.files.kind import Options
from busviewer.files.names import names_in
from busviewer.files.sealed import missing_from_archive
from busviewer.files.system import real_path

_MOST_SIBLINGS = 30  # so that going through a folder of thousands does not look at each a thousand times
_OF_THE_INDEX = (kallisto.TRANSCRIPTS, kallisto.T2G)


def chosen_in(options: Options) -> dict[str, Path | None]:
    """The side files given with the flags of `check`, `inspect` and `report`."""
    return {kallisto.MATRIX_EC: options.ec_path, kallisto.T2G: options.t2g_path, kallisto.ONLIST: options.onlist_path}


def find_run(path: Path, job: Job, chosen: Mapping[str, Path | None] | None = None) -> Run:
    """Work out the run of `path`, a record file or a folder that holds one. Only samples of the records are read."""
    as_folder = os.path.isdir(path)
    if not as_folder and os.path.islink(path) and not _has_ecs(path.parent) and _has_ecs(real_path(path).parent):
        path = real_path(path)  # a workflow manager has published this file without its side files
    folder = path if as_folder else path.parent
    side = find_side_files(folder, job)
    facts = load_run_facts(side.paths, job)
    if side.manifest:
        records, leftovers, findings = kept_records(folder, side.manifest)
        records.sort(key=lambda file: _preference(file, side.kb))
        if not as_folder and all(file.path != path for file in (*records, *leftovers)):
            leftovers.append(RecordFile(path, Role.OTHER))  # someone has added it
    else:
        side, records, leftovers, findings = _classify_folder(path, as_folder, side, facts, job)
    if any(finding.code == "kallisto-ran-again" for finding in findings):
        side, facts = side._replace(kb_matrices={}), replace(facts, before_correction={})
    opened = next((file for file in (*records, *leftovers) if as_folder or file.path == path), None)
    if opened is None:
        raise _no_records(folder, side)
    if opened in leftovers:
        return _leftover_alone(opened, [*records, *leftovers], as_folder, side).choosing(chosen or {}, job)
    run = Run(
        folder=folder,
        records=tuple(records),
        leftovers=tuple(leftovers),
        opened=opened,
        as_folder=as_folder,
        paths=side.paths,
        not_found=side.not_found,
        facts=facts,
        kb=side.kb,
        kb_matrices=side.kb_matrices,
        onlist_guessed=side.onlist_guessed,
        of_folder=(
            *side.findings,
            *findings,
            *([] if side.manifest else lost_matrix_ec(folder, opened)),
            *_pooled_samples(facts),
        ),
        own_lists={name: path for name, path in side.paths.items() if name in LISTS},
        choices=read_choices(path, side.manifest),
        is_archive=side.manifest is not None,
    )
    run = run.choosing(run.choices.lists | {name: path for name, path in (chosen or {}).items() if path}, job)
    return replace(run, opened=run.source) if as_folder else run


def _classify_folder(
    path: Path, as_folder: bool, side: SideFiles, facts: RunFacts, job: Job
) -> tuple[SideFiles, list[RecordFile], list[RecordFile], list[Finding]]:
    """Classify a folder's files.

    Returns the side files without old copies, the run's record files (best first), the leftovers of other runs, and the
    findings.
    """
    folder = path if as_folder else path.parent
    if as_folder:
        sampled = files = [_record_file(each, side.kb) for each in names.record_paths(folder)]
    else:
        siblings = names.record_paths(folder, _MOST_SIBLINGS) if names.is_run_folder(folder) else []
        files = [_record_file(each, side.kb) for each in dict.fromkeys([*siblings, path])]
        sampled = _needed_for(_record_file(path, side.kb), files)
    check = FolderCheck(sampled, side, facts, job)
    leftovers = [file for file in files if check.is_leftover(file)]
    left = [file.path.name for file in leftovers]
    if any(file.compressed for file in leftovers) and side.kb and side.kb.is_whole:
        side = find_side_files(folder, job, has_old_copies=True)
        left += [copy.name for copy in kallisto.files_in(folder, LISTS).values() if copy not in side.paths.values()]
    faults = restored_faults(folder)
    cuts = {fault.where: fault for fault in faults if fault.code == "reads-missing"}
    records = [check.checked(file) for file in files if file not in leftovers]
    records = [replace(file, cut_short=file.cut_short or cuts.get(file.path.name)) for file in records]
    lanes = _lanes(records, check, facts)
    records.sort(key=lambda file: (file not in sampled, file in lanes, _preference(file, side.kb)))
    findings = [
        *_leftover_findings(folder, left, side.kb, check.kb_is_older),
        *_kb_unfinished(folder, records, side, facts),
    ]
    if not side.kb_matrices:  # with kb's matrices here, the t2g is checked again anyway
        findings += [fault for fault in faults if fault.code == "t2g-changed"]
    opened = next((file for file in records if as_folder or file.path == path), None)
    if opened:
        findings += _split_run(opened, records, lanes, as_folder, check, facts)
    return side, records, leftovers, findings


def _no_records(folder: Path, side: SideFiles) -> BusviewerError:
    if side.manifest:
        for entry in side.manifest.files:
            if entry.role:
                return missing_from_archive(folder / entry.stored_as)
    if os.path.isfile(folder / NOTE) and (archive := archive_in_note(folder / NOTE)):
        message = f"This run’s records were archived in {archive}, and deleted here."
        return BusviewerError(message, code="run-archived", path=folder, advice="Use the archive, or restore it.")
    if has_reports_of_a_run(folder):
        gone = records_gone(folder)
        return BusviewerError(gone.message, code="wrong-kind", path=folder, advice=gone.advice)
    return BusviewerError("This folder holds no BUS or BUSZ file.", code="wrong-kind", path=folder)


def _has_ecs(folder: Path) -> bool:
    return bool(kallisto.files_in(folder, [kallisto.MATRIX_EC]))


def _record_file(path: Path, kb: History | None) -> RecordFile:
    if kb and (origin := kb.made.get(names.stem_of(path.name))):
        return RecordFile(path, *origin, by_kb=True)
    by_kb = names.is_written_by_kb(path.name) and not (kb and kb.is_whole)
    return RecordFile(path, *names.guess_origin(path.name), by_kb=by_kb)


def _needed_for(opened: RecordFile, files: list[RecordFile]) -> list[RecordFile]:
    """The files to sample in order to check the opened one or get its metrics. The others are classified by name."""
    raws = sorted((file for file in files if file.role is Role.RAW), key=lambda file: file.compressed)

    def is_needed(file: RecordFile) -> bool:
        if file == opened or file in raws[:1] or (file.role is Role.SORTED and not raws):
            return True
        if names.stem_of(file.path.name) == names.stem_of(opened.path.name):
            return opened.compressed
        if opened.role is Role.OTHER:
            return file.role is Role.OTHER
        return file.role is Role.CORRECTED and (file.replaced or bool(file.part) or not opened.is_corrected)

    return list(filter(is_needed, files))


def _preference(file: RecordFile, kb: History | None) -> tuple[object, ...]:
    """A sort key that puts the best record file for the run's metrics first."""
    try:
        is_empty = not file.path.stat().st_size  # as bustools leaves it when correction drops every record
    except OSError:
        is_empty = True
    is_partial = bool(file.part) or file.role is Role.FILTERED
    # Nothing says to which list the user corrected a file of their own.
    role = Role.OTHER if file.role is Role.CORRECTED and kb and kb.is_whole and not file.by_kb else file.role
    return (
        is_empty,
        is_partial,
        file.cut_short is not None,
        bool(file.part),
        list(Role).index(role),
        not file.replaced,
        file.part not in ("umi", "spliced"),
        not file.path.stem.endswith(".unfiltered"),
        file.path.name,
    )


def _leftover_alone(opened: RecordFile, files: list[RecordFile], as_folder: bool, side: SideFiles) -> Run:
    """The `Run` of a file left from an earlier run, to which the folder's reports and matrix.ec do not apply."""
    return Run(
        folder=opened.path.parent,
        records=(opened,),
        leftovers=tuple(file for file in files if file != opened),
        opened=opened,
        as_folder=as_folder,
        paths={name: path for name, path in side.paths.items() if name in _OF_THE_INDEX},
        not_found={},
        facts=RunFacts(),
        kb=None,
        kb_matrices={},
        onlist_guessed=False,
        of_folder=(not_of_this_run(opened, "This file is left from an earlier run in this folder."),),
        is_archive=side.manifest is not None,
    )


def _leftover_findings(folder: Path, left: list[str], kb: History | None, kb_is_older: bool) -> list[Finding]:
    lists = []
    if kb_is_older or (kb and kb.is_whole):
        written = kb.written if kb and not kb_is_older else set()
        unused = [name for name in names_in(folder) if name not in written]
        left += [f"{name}/" for name in unused if names.KB_MATRIX_FOLDERS.fullmatch(name)]
        lists = [name for name in unused if names.KB_LISTS.fullmatch(name) and not kb_is_older]
    if kb_is_older:
        left += [path.name for path in kallisto.files_in(folder, [kallisto.INSPECT]).values()]
        message = "kallisto was run again in this folder after kb."
        if kb:
            message += " kb_info.json is from the earlier run, and its lists and flags are used for the new one."
        if left:
            message += f" These files are left from the earlier run, and are not used: {', '.join(left)}."
        advice = "Check that the index has not changed, or run kb again in an empty folder."
        return [Finding(Severity.WARNING, "kallisto-ran-again", message, advice=advice)]
    if not left and not lists:
        return []
    message = (
        f"These files are left from an earlier run in this folder, and are not used: {', '.join([*left, *lists])}."
    )
    advice = "Move them to another folder, so that no other program mistakes them for this run’s files."
    return [Finding(Severity.WARNING if left else Severity.NOTE, "leftover-files", message, advice=advice)]


def _kb_unfinished(folder: Path, records: list[RecordFile], side: SideFiles, facts: RunFacts) -> list[Finding]:
    """A warning if kb stopped early. A kb that finishes writes kb_info.json, and then removes its scratch folder."""
    if kallisto.KB_INFO in side.paths or side.kb_matrices or any(file.is_corrected for file in records):
        return []
    read_no_list = facts.inspected("numReadsOnOnlist") == 0
    if "kb_python" not in facts.call or not (read_no_list or os.path.isdir(folder / names.KB_SCRATCH)):
        return []
    message = "kb did not finish: kallisto’s output is here, but no corrected file, matrix or kb_info.json."
    if read_no_list:
        message += " No barcode matched its on-list. That happens with a gzipped list, which bustools cannot read."
    advice = "Run kb again, or count these records here with the kit’s on-list, which may be gzipped."
    return [Finding(Severity.WARNING, "kb-unfinished", message, advice=advice)]


def _lanes(records: list[RecordFile], check: FolderCheck, facts: RunFacts) -> list[RecordFile]:
    """The likely lanes of one run: files that add up to kallisto's reads, or whose names differ only in a number."""
    own = {names.stem_of(file.path.name): file for file in records if not (file.by_kb or file.is_uncorrected)}
    sizes = {file: check.samples[file].size for file in own.values() if file in check.samples}
    parts = [file for file, size in sizes.items() if file.role is Role.OTHER and size != facts.pseudoaligned]
    if len(parts) > 1 and sum(map(sizes.__getitem__, parts)) == facts.pseudoaligned:
        return parts
    patterns = {stem: re.sub(r"\d+", "#", stem) for stem in own}
    uses = Counter(patterns.values())
    return [
        file for stem, file in own.items() if uses[patterns[stem]] > 1 and sizes.get(file, -1) != facts.pseudoaligned
    ]


def _split_run(
    opened: RecordFile,
    records: list[RecordFile],
    lanes: list[RecordFile],
    as_folder: bool,
    check: FolderCheck,
    facts: RunFacts,
) -> list[Finding]:
    sizes = {file: sample.size for file, sample in check.samples.items()}
    others = lanes if opened in lanes else [file for file in records if file.role is Role.OTHER]
    if opened not in others or len({names.stem_of(file.path.name) for file in others}) < 2:
        return []
    listing = ", ".join(sorted(file.path.name for file in others)[:_MOST_SIBLINGS])
    is_certain = sum(sizes.get(file, 0) for file in lanes) == facts.pseudoaligned
    if opened in lanes:
        message = f"The run {'is' if is_certain else 'seems to be'} split into {listing}."
        message += " This file holds only a part of its reads."
    elif as_folder and sizes.get(opened) != facts.pseudoaligned:
        message = f"It is not known which of {listing} holds the whole run. Only this file is used."
    else:
        return []
    severity = Severity.ERROR if as_folder and is_certain and opened in lanes else Severity.WARNING
    advice = "To join the parts of a run, sort them together into output.bus, with busviewer sort or bustools sort."
    return [Finding(severity, "split-run", message, opened.path.name, advice=advice)]


def _pooled_samples(facts: RunFacts) -> list[Finding]:
    if not facts.are_samples_pooled:
        return []
    message = (
        f"The reads have no barcode, so kallisto pooled the {len(facts.sample_names):,} samples of the batch. "
        "They cannot be separated, so the matrix has one row for all of them."
    )
    again = "To keep the samples apart, run kb again with"
    advice = Advice(f"{again} --batch-barcodes.", f"{again} its batch-barcodes option.")
    return [Finding(Severity.WARNING, "samples-pooled", message, advice=advice)]
