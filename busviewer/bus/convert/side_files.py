"""Copying a run's side files, and verifying the copies."""

import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from io import BufferedReader
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.convert.verify import verification_failed
from busviewer.bus.run.choices import read_choices
from busviewer.bus.run.contents import is_known, plain_name
from busviewer.bus.run.discovery import find_run
from busviewer.bus.run.lists import LISTS, find_side_files
from busviewer.bus.run.names import MARKS
from busviewer.bus.run.record_checks import judge_t2g
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.t2g import read_t2g
from busviewer.bus.side_files.t2g_columns import unversioned
from busviewer.core.errors import BusviewerError, FormatError, reading, system_cause
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job, without_progress
from busviewer.files import system
from busviewer.files.input_file import InputFile
from busviewer.files.output import Output
from busviewer.files.system import open_for_reading, real_path, same_file
from busviewer.files.text_input import read_chunks

GZIPPED_FROM_BYTES = 1_000_000

_PIECE = 1 << 20
_GZIP_LEVEL = 2  # on a kit's list, the higher levels take many times as long to save a little more


class SideFile(NamedTuple):
    """A side file to copy. `name` is the copy's name, which gains or loses .gz if the copy is gzipped or unpacked."""

    source: Path
    name: str
    from_elsewhere: bool = False  # kb_info.json points to it


def files_to_copy(folder: Path, in_folder: dict[str, Path], to: Path, archiving: bool, job: Job) -> list[SideFile]:
    """The side files to copy: those `in_folder` and, for an archive, the lists that kb_info.json names.

    The files in `MARKS` come first. Large lists are gzipped when archiving, and otherwise unpacked.
    """
    files = {name: SideFile(path, path.name) for name, path in in_folder.items() if is_known(name)}
    found = find_side_files(folder, without_progress(job))
    if chosen := read_choices(folder, found.manifest).described():
        message = f"Your choices are not copied, so the new copy is counted without them: {chosen}."
        advice = "Archiving and restoring keep them."
        job.report(Finding(Severity.WARNING, "choices-left-behind", message, advice=advice))
    if archiving and found.kb_matrices:
        _report_what_kbs_matrix_shows(folder, job)
    named_by_kb = found.kb.named if found.kb else {}
    for role, written in named_by_kb.items():
        name, source = _copy_of_list(role, found.paths.get(role), in_folder, archiving, job)
        is_in_folder = source is not None and source == in_folder.get(name)
        is_trusted = is_in_folder and name in files
        fault = None
        if not is_trusted:
            fault = list_problem(source, role, in_folder, job) if source else "was not found"
        if fault:
            if archiving and not kallisto.files_in(to, [role]):
                job.report(_not_archived(role, f"{written} {fault}"))
        elif source:
            packed = source.name.endswith(".gz")
            if archiving:
                packed = packed or (os.path.isfile(source) and os.path.getsize(source) >= GZIPPED_FROM_BYTES)
            else:
                packed = packed and written.endswith(".gz")
            files[name] = SideFile(source, f"{name}.gz" if packed else name, not is_in_folder)
    marks = [name for name in MARKS if name in files]
    others = sorted(files.keys() - MARKS)
    return [files[name] for name in marks + others]


def _report_what_kbs_matrix_shows(folder: Path, job: Job) -> None:
    """Warn of a truncated file or an edited t2g. kb's matrix shows those, and it is not copied."""
    with suppress(BusviewerError):
        run = find_run(folder, without_progress(job)).without_choices()
        for finding in (*(file.cut_short for file in run.records if file.cut_short), *judge_t2g(run)):
            job.report(replace(finding, severity=Severity.WARNING))


def _copy_of_list(
    role: str, used: Path | None, in_folder: dict[str, Path], archiving: bool, job: Job
) -> tuple[str, Path | None]:
    """The copy's name and its source. A list that is with the records keeps its own name."""
    if used is None:
        return role, in_folder.get(role)
    for name in (role, plain_name(used.name)):
        if name in in_folder and same_file(used, in_folder[name]):
            return name, in_folder[name]
    if archiving and not (role in in_folder and same_content(used, in_folder[role], job)):
        return role, used
    return role, in_folder.get(role)


def _not_archived(role: str, cause: str) -> Finding:
    message = f"The archive lacks the {LISTS[role][0]} that kb used: {cause}."
    advice = f"To count the archive by itself, put that file in the same folder as the records as {role}."
    return Finding(Severity.WARNING, "list-not-archived", message, advice=advice)


def list_problem(path: Path, role: str, in_folder: dict[str, Path], job: Job) -> str | None:
    """Why `path` is not a list of this kind, or None.

    kb_info.json can name any file, and archives get shared, so nothing is copied unchecked.
    """
    try:
        is_of_barcodes = role in (kallisto.ONLIST, kallisto.REPLACEMENTS)
        is_expected_kind = (
            _holds_barcodes(path, job) if is_of_barcodes else _holds_transcripts(path, role, in_folder, job)
        )
    except BusviewerError as error:
        return f"cannot be used ({error.message.rstrip('.')})"
    return None if is_expected_kind else "holds something else"


def _holds_barcodes(path: Path, job: Job) -> bool:
    found = False
    for number, chunk in enumerate(read_chunks(path)):
        job.check()
        text = chunk.upper()
        if not number and not re.match(rb"\W*[ACGTN]+\W", text):
            text = text.lstrip().partition(b"\n")[2]  # a title
        if text.translate(None, b'ACGTN*<-0123456789,;" \t\n\xc2\xa0'):
            return False
        found = found or bool(re.search(rb"[ACGT]{2}", text))
    return found


def _holds_transcripts(path: Path, role: str, in_folder: dict[str, Path], job: Job) -> bool:
    job.begin(f"Reading {path.name}")
    if kallisto.TRANSCRIPTS not in in_folder:
        raise FormatError(f"there is no {kallisto.TRANSCRIPTS} to compare it with")
    transcripts = kallisto.read_names(in_folder[kallisto.TRANSCRIPTS], job)
    names = read_t2g(path, job, transcripts).by_transcript if role == kallisto.T2G else kallisto.read_names(path, job)
    return not set(map(unversioned, transcripts)).isdisjoint(map(unversioned, names))


def copy_side_file(source: Path, target: Path, job: Job) -> None:
    """Copy a file, and read the copy back to compare it before it gets its name. Nothing is replaced."""
    was_packed, is_packed = (path.name.endswith(".gz") for path in (source, target))
    packs, unpacks = is_packed and not was_packed, was_packed and not is_packed
    with InputFile(source) as file, Output(target, inputs=[source], like=source) as output:
        job.begin(f"Copying {source.name}", None if unpacks else file.size)
        pieces = read_pieces(source, unpacks, job.advance)
        for piece in _packed(pieces) if packs else pieces:
            output.write(piece)
        output.flush_to_disk()
        job.begin(f"Verifying {target.name}", None if unpacks else file.size)
        copy = read_pieces(output.temporary_path or target, packs, job.advance)
        if not _equal(copy, read_pieces(source, unpacks, lambda _: job.check())):
            raise verification_failed(target, "it differs from the source")
        file.confirm_unchanged()


def is_link(copy: Path, source: Path) -> bool:
    """Whether a seeming copy depends on another file, because it is a symbolic link or a hard link to `source`."""
    return os.path.islink(copy) or (same_file(copy, source) and real_path(copy) != real_path(source))


def replace_link_by_copy(link: Path, job: Job) -> None:
    """Replace a link by a copy of its target. `Output` writes through links, so the copy is made under another name."""
    copy = link.with_name(f".{os.urandom(4).hex()}.{link.name}")
    copy_side_file(link, copy, job)
    try:
        system.replace(copy, link)
    except OSError as error:
        with suppress(OSError):
            system.delete(copy)
        raise BusviewerError(f"Cannot be written: {system_cause(error)}.", code="write-failed", path=link) from error
    system.sync_folder(link.parent)


def same_content(one: Path, other: Path, job: Job) -> bool:
    """Whether two files hold the same bytes, once those named .gz are unpacked. One that cannot be read differs."""
    packed = [path.name.endswith(".gz") for path in (one, other)]

    def equal(unpack_one: bool, unpack_other: bool) -> bool:
        return _equal(
            read_pieces(one, unpack_one, lambda _: job.check()), read_pieces(other, unpack_other, lambda _: job.check())
        )

    try:
        if packed[0] == packed[1] and equal(False, False):
            return True
        return any(packed) and equal(packed[0], packed[1])
    except BusviewerError:
        return False


def _equal(one: Iterator[bytes], other: Iterator[bytes]) -> bool:
    return all(ours == theirs for ours, theirs in zip_longest(one, other))


def read_pieces(path: Path, unpack: bool, advance: Callable[[int], None]) -> Iterator[bytes]:
    """Yield a file's bytes in pieces. All but the last have the same size."""
    import gzip

    with reading(path), BufferedReader(open_for_reading(path)) as raw:
        file = gzip.GzipFile(fileobj=raw) if unpack else raw
        try:
            while piece := file.read(_PIECE):
                advance(len(piece))
                yield piece
        except (EOFError, zlib.error):
            raise FormatError("The gzip data is damaged or cut short.") from None


def _packed(pieces: Iterator[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(_GZIP_LEVEL, wbits=31)
    yield from map(packer.compress, pieces)
    yield packer.flush()
