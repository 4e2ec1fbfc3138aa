"""The files that give a run's records their meaning: which they are, and copying them so that the copy is certain."""

import os
import re
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from io import BufferedReader
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.convert.verify import verification_failed
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.kb_info import KbInfo, read_kb_info
from busviewer.core.errors import BusviewerError, FormatError, reading
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.input_file import InputFile
from busviewer.files.output import Output
from busviewer.files.system import open_for_reading, same_file
from busviewer.files.text_input import read_chunks

# No two runs share these, as they do the transcripts of one index or the list of one kit.
MARKS = (kallisto.MATRIX_EC, kallisto.RUN_INFO, kallisto.KB_INFO)
LISTS = {kallisto.T2G: "t2g file", kallisto.ONLIST: "on-list", kallisto.NASCENT: "list of nascent transcripts"}
GZIPPED_FROM_BYTES = 1_000_000

_KNOWN = (*MARKS, *kallisto.SIDE_FILES, *LISTS, kallisto.CELL_LIST, "flens.txt", "index.saved", "capture_nonUMI.txt")
_KNOWN_FORMS = re.compile(r"inspect(_\w+)?\.json|.*(white|allow|(?<![a-z])on)-?list.*\.txt", re.IGNORECASE)
_PIECE = 1 << 20
_GZIP_LEVEL = 2  # on a kit's list, the higher levels take many times as long to save a little more


class SideFile(NamedTuple):
    """`name` is that of the copy. It gains or loses .gz where the copy is packed or unpacked."""

    source: Path
    name: str
    from_elsewhere: bool = False  # kb_info.json points to it


def plain_name(name: str) -> str:
    return name.removesuffix(".gz")


def side_files_among(folder: Path, names: Collection[str]) -> dict[str, Path]:
    """By `plain_name`. Where both forms are there, the one that is not gzipped counts, as it does for readers."""
    has_kb_info = any(name in names for name in (kallisto.KB_INFO, f"{kallisto.KB_INFO}.gz"))
    named = set(map(_own_name, _kb_info(folder).named.values())) if has_kb_info else set()
    wanted = [name for name in names if _is_known(plain_name(name)) or plain_name(name) in named]
    paths = [folder / name for name in sorted(wanted, reverse=True)]
    # A broken link stays, so that copying it fails and the records are kept.
    return {plain_name(path.name): path for path in paths if os.path.isfile(path) or not os.path.exists(path)}


def files_to_copy(folder: Path, beside: dict[str, Path], to: Path, archiving: bool, job: Job) -> list[SideFile]:
    """Those `beside` the records and, for an archive, the lists that kb_info.json points to. The marks come first.

    Large lists are gzipped on the way into an archive, and unpacked on the way out.
    """
    files = {name: SideFile(path, path.name) for name, path in beside.items() if _is_known(name)}
    kb = _kb_info(folder)
    for role, written in kb.named.items():
        name, found = _own_name(written), beside.get(role) or kb.find(role, folder)
        if role in beside or name not in beside:
            name = role
        elif archiving and found and not same_file(found, beside[name]):
            name = role  # a namesake lies beside the records
        source = beside.get(name) or (found if archiving else None)
        if name not in files and (fault := _fault(source, role, beside, job) if source else "was not found"):
            if archiving and not kallisto.files_in(to, [role]):
                job.report(_not_archived(role, f"{written} {fault}"))
        elif source:
            packed = source.name.endswith(".gz")
            if archiving:
                packed = packed or (os.path.isfile(source) and os.path.getsize(source) >= GZIPPED_FROM_BYTES)
            else:
                packed = packed and written.endswith(".gz")
            files[name] = SideFile(source, f"{name}.gz" if packed else name, name not in beside)
    return [files[name] for name in (*(name for name in MARKS if name in files), *sorted(files.keys() - MARKS))]


def _not_archived(role: str, cause: str) -> Finding:
    message = f"The archive lacks the {LISTS[role]} that kb used: {cause}."
    advice = f"To count the archive by itself, put that file beside the records as {role}."
    return Finding(Severity.WARNING, "list-not-archived", message, advice=advice)


def _is_known(name: str) -> bool:
    return name in _KNOWN or bool(_KNOWN_FORMS.fullmatch(name))


def _own_name(written: str) -> str:
    return plain_name(written.rpartition("/")[2])


def _kb_info(folder: Path) -> KbInfo:
    """One that cannot be read points nowhere. It is copied all the same."""
    with suppress(BusviewerError):
        for path in kallisto.files_in(folder, [kallisto.KB_INFO]).values():
            return read_kb_info(path)
    return KbInfo()


def _fault(path: Path, role: str, beside: dict[str, Path], job: Job) -> str | None:
    """kb_info.json can name any file, and archives are passed on: nothing is taken that is not what it claims."""
    try:
        fits = _holds_barcodes(path, job) if role == kallisto.ONLIST else _holds_transcripts(path, role, beside, job)
    except BusviewerError as error:
        return f"cannot be used ({error.message.rstrip('.')})"
    return None if fits else "holds something else"


def _holds_barcodes(path: Path, job: Job) -> bool:
    found = False
    for number, chunk in enumerate(read_chunks(path)):
        job.check()
        text = chunk.upper()
        if not number and not re.match(rb"\W*[ACGTN]+\W", text):
            text = text.lstrip().partition(b"\n")[2]  # a title
        if text.translate(None, b'ACGTN-0123456789,;" \t\n\xc2\xa0'):
            return False
        found = found or bool(re.search(rb"[ACGT]{4}", text))
    return found


def _holds_transcripts(path: Path, role: str, beside: dict[str, Path], job: Job) -> bool:
    job.begin(f"Reading {path.name}")
    names = kallisto.read_t2g(path, job) if role == kallisto.T2G else kallisto.read_names(path, job)
    if kallisto.TRANSCRIPTS not in beside:
        raise FormatError(f"there is no {kallisto.TRANSCRIPTS} to compare it with")
    known = {name.partition(".")[0] for name in kallisto.read_names(beside[kallisto.TRANSCRIPTS], job)}
    return any(name.partition(".")[0] in known for name in names)


def copy_side_file(source: Path, target: Path, job: Job) -> None:
    """The copy is read back from the drive and compared before it takes its name. Nothing is replaced."""
    was_packed, is_packed = (path.name.endswith(".gz") for path in (source, target))
    packs, unpacks = is_packed and not was_packed, was_packed and not is_packed
    with InputFile(source) as file, Output(target, inputs=[source], like=source) as output:
        job.begin(f"Copying {source.name}", None if unpacks else file.size)
        pieces = _pieces(source, unpacks, job.advance)
        for piece in _packed(pieces) if packs else pieces:
            output.write(piece)
        output.flush_to_disk()
        job.begin(f"Verifying {target.name}", None if unpacks else file.size)
        copy = _pieces(output.temporary_path or target, packs, job.advance)
        if not _equal(copy, _pieces(source, unpacks, lambda _: job.check())):
            raise verification_failed(target, "it differs from the source")
        file.confirm_unchanged()


def same_content(one: Path, other: Path, job: Job) -> bool:
    """Whether two files hold the same bytes, once those named .gz are unpacked. One that cannot be read differs."""
    packed = [path.name.endswith(".gz") for path in (one, other)]

    def equal(*unpack: bool) -> bool:
        return _equal(*(_pieces(*each, lambda _: job.check()) for each in zip((one, other), unpack, strict=True)))

    try:
        return (packed[0] == packed[1] and equal(False, False)) or (any(packed) and equal(*packed))
    except BusviewerError:
        return False


def _equal(one: Iterator[bytes], other: Iterator[bytes]) -> bool:
    return all(ours == theirs for ours, theirs in zip_longest(one, other))


def _pieces(path: Path, unpack: bool, advance: Callable[[int], None]) -> Iterator[bytes]:
    """All but the last are of one size."""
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
