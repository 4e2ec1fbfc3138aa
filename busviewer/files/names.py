"""Comparing file names as a case-insensitive file system does, because an archive may be copied to one."""

import os
import re
import unicodedata
from collections.abc import Container
from contextlib import suppress
from itertools import count
from pathlib import Path

from busviewer.core.errors import PathName
from busviewer.files.input_file import Stamp
from busviewer.files.system import real_path

_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f]')
_DEVICE = re.compile(r"(con|prn|aux|nul|(com|lpt)\d)(\.|$)", re.IGNORECASE)


def name_key(name: str) -> str:
    """Equal for names that differ only in case, in Unicode form, or in the last dots and spaces that Windows drops."""
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", name).casefold()).rstrip(". ")


def path_key(path: PathName) -> str:
    """Equal for all paths that may lead to one file."""
    return "/".join(map(name_key, real_path(path).parts))


def free_name(target: Path, taken: Container[str] = ()) -> Path:
    """`target`, or else the first of x-2.busz, x-3.busz and so on that is free.

    A name is not free if the file, its index or its checksum exists, or if its `path_key` is in `taken`.
    """
    names = (target if n == 1 else target.with_stem(f"{target.stem}-{n}") for n in count(1))
    return next(
        name
        for name in names
        if path_key(name) not in taken and not any(os.path.lexists(f"{name}{end}") for end in ("", ".idx", ".sha256"))
    )


def portable_name(name: str) -> str:
    """Change a generated file name so that Windows and exFAT accept it too."""
    name = _FORBIDDEN.sub("_", name).strip(". ") or "run"
    return f"_{name}" if _DEVICE.match(name) else name


def names_in(folder: Path) -> list[str]:
    """The sorted names in a folder, without hidden files. Empty if the folder is missing or cannot be listed."""
    with suppress(OSError):
        return sorted(name for name in os.listdir(folder) if not name.startswith("."))
    return []


def stamp_of(path: PathName) -> Stamp | None:
    with suppress(OSError):
        return Stamp.of(os.stat(path))
    return None
