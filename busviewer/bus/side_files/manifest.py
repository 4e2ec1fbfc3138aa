"""archive.json: the list of an archive's original files, and how each is restored. It is validated like any input."""

import json
import os
from dataclasses import MISSING, asdict, dataclass, field, fields, replace
from pathlib import Path, PurePath
from typing import Any, Literal

from busviewer.bus.side_files.kallisto import report_text
from busviewer.bus.side_files.threshold import threshold_from_json
from busviewer.core.errors import FormatError
from busviewer.files.sealed import FORMAT, MANIFEST, missing_from_archive

VERSION = 1

How = Literal["sorted", "rebuilt", "stored", "copied"]
Action = Literal["correct", "keep", "replace"]  # "keep" drops what is off the list, and corrects nothing


@dataclass(frozen=True)
class Entry:
    """One original file. `name` is its path in the run's folder, or the name given there to a list from elsewhere."""

    name: str
    size: int
    sha256: str
    how: How
    stored_as: str  # for a rebuilt file, the one that it is rebuilt from
    restored_size: int
    restored_sha256: str
    gzipped: bool = False  # busviewer gzipped it when archiving
    # For a record file: how it was made, and whether it is the run's own or a leftover.
    role: str = ""
    part: str = ""
    replaced: bool = False
    by_kb: bool = False
    leftover: bool = False
    blocking: list[int] = field(default_factory=list)  # the block sizes, if it is restored as BUSZ
    # For a rebuilt file. Each step is an action and the stored list that it uses. The commands are for people.
    method: int = 0
    steps: list[list[str]] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)

    @property
    def is_exact(self) -> bool:
        return self.restored_sha256 == self.sha256


@dataclass(frozen=True)
class Manifest:
    """The contents of archive.json. `lists` maps each role to the run's own stored list, and `chosen` to the user's."""

    source: str
    created: str
    written_by: str
    files: list[Entry]
    lists: dict[str, str] = field(default_factory=dict)
    chosen: dict[str, str] = field(default_factory=dict)
    cells: dict[str, Any] = field(default_factory=dict)  # the threshold that the user chose
    onlist_guessed: bool = False
    # Findings that need the original folder: each is [severity, code, message, where, advice].
    findings: list[list[str]] = field(default_factory=list)

    @property
    def stored_names(self) -> list[str]:
        return list(dict.fromkeys(entry.stored_as for entry in self.files))

    def to_bytes(self) -> bytes:
        document = {"format": FORMAT, "version": VERSION, **asdict(self)}
        always = {each.name for each in fields(Entry) if each.default is MISSING and each.default_factory is MISSING}
        document["files"] = [
            {key: value for key, value in asdict(entry).items() if value or key in always} for entry in self.files
        ]
        return json.dumps(document, indent=2).encode() + b"\n"


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise missing_from_archive(path)
    try:
        document = json.loads(report_text(path, None))
        if type(document["version"]) is int and document["version"] > VERSION:
            message = (
                f"This archive has format version {document['version']}, "
                f"but this busviewer reads only version {VERSION}."
            )
            raise FormatError(message, code="newer-archive", path=path, advice="Update busviewer.")
        entries = [Entry(**_known_fields(Entry, each)) for each in document["files"]]
        manifest = replace(Manifest(**_known_fields(Manifest, document)), files=entries)
        _validate(manifest)
    except (ValueError, RecursionError, LookupError, TypeError, AttributeError) as error:
        message = f"This is not the manifest of an archive, or it is damaged: {error}."
        raise FormatError(message, code="bad-manifest", path=path) from None
    return manifest


def _known_fields(kind: type[Entry | Manifest], document: dict[str, Any]) -> dict[str, Any]:
    known = {}
    for each in fields(kind):
        if each.name in document:
            expected = str if each.type is How else getattr(each.type, "__origin__", each.type)
            if type(document[each.name]) is not expected:
                raise ValueError(f"{each.name} has a value of the wrong kind")
            known[each.name] = document[each.name]
    return known


def _validate(manifest: Manifest) -> None:
    stored = set(manifest.stored_names)
    threshold_from_json(manifest.cells)
    for entry in manifest.files:
        if not (_stays_inside(entry.name, depth=2) and _stays_inside(entry.stored_as, depth=1)):
            raise ValueError("a file’s path points outside its folder")
        if entry.name == MANIFEST or entry.how not in ("sorted", "rebuilt", "stored", "copied"):
            raise ValueError(f"{entry.name} cannot be restored in the way that its entry gives")
        if not all(0 <= size < 1 << 63 for size in (entry.size, entry.restored_size)):
            raise ValueError(f"{entry.name} has no usable size")
        if entry.role not in ("", "raw", "sorted", "corrected", "filtered", "other"):
            raise ValueError(f"{entry.name} has a role that is not known")
        if len(entry.blocking) not in (0, 2) or any(type(size) is not int for size in entry.blocking):
            raise ValueError(f"{entry.name} has no usable block sizes")
        if any(action not in ("correct", "keep", "replace") or name not in stored for action, name in entry.steps):
            raise ValueError(f"{entry.name} has a step that is not known")
    if len({entry.name for entry in manifest.files}) < len(manifest.files):
        raise ValueError("two files have the same name")
    if not stored.issuperset([*manifest.lists.values(), *manifest.chosen.values()]):
        raise ValueError("a list is not among its files")
    for severity, *texts in manifest.findings:
        if severity not in ("error", "warning", "note") or [type(text) for text in texts] != [str] * 4:
            raise ValueError("a finding is incomplete")


def _stays_inside(name: str, depth: int) -> bool:
    os.fsencode(name)  # raises on half of a surrogate pair, which JSON can spell and no file can have
    path = PurePath(name)
    is_plain = path.as_posix() == name and "\0" not in name and not path.anchor and ".." not in path.parts
    return is_plain and 1 <= len(path.parts) <= depth
