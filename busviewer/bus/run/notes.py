"""The two small files that archiving and restoring leave in a run's folder."""

import json
import os
import re
from collections.abc import Container
from contextlib import suppress
from pathlib import Path
from typing import Any

from busviewer.bus.side_files import kallisto
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity
from busviewer.files.names import stamp_of
from busviewer.files.sealed import is_archive
from busviewer.files.system import real_path
from busviewer.files.text_input import read_lines

NOTE = "archived.txt"  # says where the records went. A file that is a run by itself gets NAME.archived.txt
RESTORED = "restored.json"  # names a restored run's lists, which kb's commands would not find, and its faults

_MOST_NOTE_BYTES = 1 << 20
_UNUSABLE = (BusviewerError, ValueError, RecursionError, LookupError, TypeError, AttributeError)
_PREFACE = """The BUS files of this run were archived by busviewer, and then deleted here.
To get them back, open the archive in busviewer and press Restore, or use the command busviewer restore.
"""


def is_note_name(name: str) -> bool:
    return name == NOTE or name.endswith(f".{NOTE}")


def note_text(earlier: str, folder: Path, archive: Path) -> str:
    """The text of archived.txt. An earlier note's text is kept, as it may point to an earlier run's only copy."""
    lines = f"Archive: {real_path(archive)}\n"
    with suppress(ValueError):  # on another drive
        lines += f"From this folder: {Path(os.path.relpath(real_path(archive), real_path(folder))).as_posix()}\n"
    return earlier if earlier.endswith(lines) else f"{earlier or _PREFACE}\n{lines}"


def archive_in_note(note: Path) -> Path | None:
    """The newest archive that a note names: where it can be found now, or else where it was."""
    paths: list[Path] = []
    with suppress(BusviewerError):
        for _, line in read_lines(note, max_size=_MOST_NOTE_BYTES):
            if found := re.fullmatch("(Archive|From this folder): (.+)", line):
                path = Path(os.path.normpath(real_path(note.parent) / found[2]))
                paths = [path] if found[1] == "Archive" else [*paths, path]
    reachable = (path for path in paths if is_safe_to_access(path, note))
    return next(filter(is_archive, reachable), paths[0] if paths else None)


def is_safe_to_access(path: Path, named_in: Path) -> bool:
    """Whether it is safe to access `path`. Merely asking for a file on a network share makes Windows log in there."""
    return not path.drive.startswith("\\") or path.drive == real_path(named_in).drive


def restored_text(folder: Path, lists: dict[str, str], faults: list[Finding]) -> bytes:
    """The contents of restored.json.

    Each fault applies to the file that it names, while that keeps its present size.
    """
    noted = [
        {"code": each.code, "severity": each.severity, "file": each.where, "size": stamp.size, "message": each.message}
        for each in faults
        if each.where and (stamp := stamp_of(folder / each.where))
    ]
    document = {"version": 1, "run": identity_of(folder), "lists": lists, "faults": noted}
    return json.dumps(document, indent=2).encode() + b"\n"


def _restored(folder: Path) -> dict[str, Any]:
    """Read restored.json. Empty if there is none, or if the folder now holds another run."""
    if not os.path.isfile(folder / RESTORED):
        return {}
    document = json.loads(kallisto.report_text(folder / RESTORED, None))
    return dict(document) if document["run"] == identity_of(folder) else {}


def restored_lists(folder: Path, roles: Container[str]) -> dict[str, Path]:
    """The run's own lists, by role."""
    with suppress(*_UNUSABLE):
        names = _restored(folder).get("lists", {})
        paths = {role: folder / name for role, name in names.items() if os.path.basename(name) == name}
        return {role: path for role, path in paths.items() if role in roles and os.path.isfile(path)}
    return {}


def restored_faults(folder: Path) -> list[Finding]:
    """The faults found before archiving, for the files that have not changed since they were restored."""
    advice = "This was found before the run was archived. Use an undamaged copy of the file, or move it away."
    faults = []
    with suppress(*_UNUSABLE):
        for fault in _restored(folder).get("faults", []):
            name, message = os.path.basename(fault["file"]), str(fault["message"])
            if (stamp := stamp_of(folder / name)) and stamp.size == fault["size"]:
                faults.append(Finding(Severity(fault["severity"]), str(fault["code"]), message, name, advice=advice))
    return faults


def identity_of(folder: Path) -> str:
    """A digest that identifies the run in a folder. It changes when kallisto or kb is run again."""
    import hashlib

    reports = kallisto.files_in(folder, (kallisto.RUN_INFO, kallisto.KB_INFO)).values()
    return hashlib.sha256("".join(kallisto.report_text(path, None) for path in reports).encode()).hexdigest()
