"""The settings that the window saves between starts. A missing or invalid setting gets its default."""

import json
import os
import sys
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from PySide6.QtCore import QStandardPaths

from busviewer.batch.options import MATRIX_FORMATS, TRACK_FORMATS, BatchOptions, default_threads
from busviewer.bus.format.header import Blocking
from busviewer.core.errors import BusviewerError
from busviewer.files.output import Output
from busviewer.files.text_input import read_chunks
from busviewer.gui.theme import THEMES

FORMAT_VERSION = 1
MAX_RECENT = 10
BLOCK_SIZES = range(1, 10_000_001)
WORKERS = range(1, 257)

_ALLOWED: dict[str, Any] = {
    "theme": THEMES,
    "block_size": BLOCK_SIZES,
    "workers": WORKERS,
    "if_exists": ("skip", "replace", "rename"),
    "track_format": TRACK_FORMATS,
    "matrix_format": MATRIX_FORMATS,
}


@dataclass
class Settings:
    """The field names are the keys of settings.json. For safety, sorting and deleting originals are never saved."""

    theme: str = "system"
    geometry: str = ""
    splitters: dict[str, list[int]] = field(default_factory=dict)
    recent: list[str] = field(default_factory=list)
    output_folder: str = ""
    block_size: int = Blocking().block_size
    workers: int = field(default_factory=default_threads)
    if_exists: str = BatchOptions.if_exists
    track_format: str = BatchOptions.track_format
    matrix_format: str = BatchOptions.matrix_format
    index: bool = bool(BatchOptions.writing.index)
    verify: bool = BatchOptions.writing.verify
    checksum: bool = BatchOptions.writing.checksum
    copy_side_files: bool = BatchOptions.copy_side_files
    only_cells: bool = BatchOptions.only_cells
    reports_without_paths: bool = False
    declined_double_click: bool = False

    @classmethod
    def load(cls) -> Self:
        settings, stored = cls(), None
        with suppress(BusviewerError, ValueError, RecursionError):
            stored = json.loads(b"".join(read_chunks(settings_path())))
        if isinstance(stored, dict):
            for setting in fields(cls):
                value = stored.get(setting.name)
                allowed = _ALLOWED.get(setting.name)
                if type(value) is type(getattr(settings, setting.name)) and (allowed is None or value in allowed):
                    setattr(settings, setting.name, value)
        settings.recent = [name for name in settings.recent if isinstance(name, str) and _is_path(name)][:MAX_RECENT]
        settings.output_folder = settings.output_folder if _is_path(settings.output_folder) else ""
        settings.splitters = {name: sizes for name, sizes in settings.splitters.items() if _are_sizes(sizes)}
        return settings

    def save(self) -> None:
        path = settings_path()
        # A read-only home folder must not stop the window from closing.
        with suppress(OSError, BusviewerError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with Output(path, force=True) as output:
                output.write(json.dumps({"version": FORMAT_VERSION, **asdict(self)}, indent=2).encode())

    def remember(self, path: Path) -> None:
        self.recent = [str(path), *(name for name in self.recent if name != str(path))][:MAX_RECENT]


def settings_path() -> Path:
    folder = os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else None  # Qt ignores the variable
    folder = folder or QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericConfigLocation)
    return Path(folder) / "busviewer" / "settings.json"


def _are_sizes(sizes: object) -> bool:
    if not isinstance(sizes, list) or len(sizes) != 2:
        return False
    return all(type(size) is int and 0 < size < 100_000 for size in sizes)


def _is_path(name: str) -> bool:
    return "\0" not in name and Path(name).is_absolute()
