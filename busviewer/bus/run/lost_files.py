"""Files that a compressed run once had. Their loss shows only in the files that are left."""

import os
from pathlib import Path

from busviewer.bus.run.model import RecordFile
from busviewer.bus.run.notes import is_note_name
from busviewer.bus.side_files import kallisto
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.files.names import names_in

CHECKSUM_ENDING = ".busz.sha256"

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
    """The checksums whose BUSZ file is gone. People keep one beside the BUS file to prove the round trip."""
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
