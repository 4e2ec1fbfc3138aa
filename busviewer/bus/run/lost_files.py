"""Detecting the files that a run has lost, from the files that are left."""

import os
from contextlib import suppress
from pathlib import Path

from busviewer.bus.run.model import RecordFile
from busviewer.bus.run.notes import is_note_name
from busviewer.bus.side_files import kallisto
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.files.names import names_in

CHECKSUM_ENDING = ".busz.sha256"
WITHOUT_RECORDS = ("records-gone", "records-packed")
_PACKED_ENDINGS = tuple(f".bus{ending}" for ending in (".gz", ".zst", ".bz2", ".xz", ".zip"))

_SIGNS_OF_A_RUN = (kallisto.RUN_INFO, kallisto.KB_INFO, kallisto.TRANSCRIPTS)


def lost_matrix_ec(folder: Path, opened: RecordFile) -> list[Finding]:
    if not opened.compressed or kallisto.files_in(folder, [kallisto.MATRIX_EC]):
        return []
    if not (signs := kallisto.files_in(folder, _SIGNS_OF_A_RUN)):
        return []
    names = ", ".join(path.name for path in signs.values())
    message = f"The folder has {names}, but no matrix.ec. The records cannot be counted without it."
    way = "Copy this run’s own matrix.ec to the folder"
    advice = Advice(f"{way}, or name it with -e.", f"{way}, or choose it.")
    return [Finding(Severity.ERROR, "no-matrix-ec", message, advice=advice)]


def lost_records(folder: Path) -> list[Finding]:
    """An error for each checksum whose BUSZ file is missing. A checksum kept with the decompressed BUS file is fine."""
    names = names_in(folder)
    if any(map(is_note_name, names)):
        return []
    findings = []
    for name in names:
        busz = Path(name).stem
        if name.lower().endswith(CHECKSUM_ENDING) and not any(os.path.exists(folder / n) for n in (busz, busz[:-1])):
            message = f"{busz} is missing: only its checksum, {name}, is here."
            advice = "Copy the file back or, if it was moved or deleted on purpose, delete the checksum."
            findings.append(Finding(Severity.ERROR, "checksum-without-file", message, advice=advice))
    return findings


def has_reports_of_a_run(folder: Path) -> bool:
    """Whether the folder has reports of `kallisto bus`.

    `kallisto quant` and `kb ref` write reports too, but no records.
    """
    if not (found := kallisto.files_in(folder, [kallisto.RUN_INFO])):
        return False
    if kallisto.files_in(folder, [kallisto.MATRIX_EC]) or _packed_records(folder):
        return True
    with suppress(BusviewerError):
        return " bus " in str(kallisto.read_run_info(found[kallisto.RUN_INFO]).get("call"))
    return False


def _packed_records(folder: Path) -> list[str]:
    return [name for name in names_in(folder) if name.lower().endswith(_PACKED_ENDINGS)]


def records_gone(folder: Path) -> Finding:
    """The finding for a folder with kallisto's reports but no BUS or BUSZ file."""
    if packed := _packed_records(folder):
        how = "gzipped" if packed[0].lower().endswith(".gz") else "compressed with another program"
        message = f"This run’s records are {how} ({', '.join(packed[:5])}), so they cannot be read."
        advice = "Unpack them first. A busviewer archive of the run takes less space, and opens without unpacking."
        return Finding(Severity.WARNING, "records-packed", message, advice=advice, about_run=True, fails_run=True)
    message = "This folder has kallisto’s reports, but its records are gone: it holds no BUS or BUSZ file."
    advice = "If the records were moved or compressed to another folder, open that one."
    return Finding(Severity.WARNING, "records-gone", message, advice=advice, about_run=True, fails_run=True)
