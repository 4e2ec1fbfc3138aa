"""Asking for files, and saving what the window shows."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QFileDialog, QWidget

from busviewer.core.job import Job
from busviewer.files.output import Output
from busviewer.gui.tasks import Task
from busviewer.registry import refuse_own_files

TABLE_FORMATS = {".csv": "Comma-separated values", ".tsv": "Tab-separated values"}


@runtime_checkable
class _Document(Protocol):
    """The part of `Document` that saving needs. Importing `Document` itself here would be circular."""

    path: Path
    status: Any

    def inputs(self) -> list[Path]: ...

    def run(self, work: Callable[[Job], None], done: Callable[[None], None], *, export: str) -> Task: ...


def _document_of(widget: QObject | None) -> _Document | None:
    while widget is not None:
        if isinstance(widget, _Document):
            return widget
        widget = widget.parent()
    return None


def _first_folder(widget: QWidget) -> Path:
    if document := _document_of(widget):
        return document.path if os.path.isdir(document.path) else document.path.parent
    return Path()


def ask_save_path(parent: QWidget, name: str, formats: dict[str, str]) -> Path | None:
    """Ask where to save. `formats` maps extensions to descriptions.

    The path ends in one of the extensions. If the file exists, the user has agreed to replace it.
    """
    document = _document_of(parent)
    stem = re.sub(r"\W+", "-", name.lower()).strip("-")
    first = next(iter(formats))
    file_name = f"{document.path.stem}-{stem}{first}" if document else stem + first
    suggestion = _first_folder(parent) / file_name
    filters = {f"{description} (*{extension})": extension for extension, description in formats.items()}
    while True:
        chosen, picked = QFileDialog.getSaveFileName(parent, f"Save {name}", str(suggestion), ";;".join(filters))
        if not chosen:
            return None
        extension = filters.get(picked, first)
        path = Path(chosen)
        if not chosen.lower().endswith(tuple(map(str.lower, formats))):
            suggestion = Path(chosen + extension)
        elif path.name == suggestion.name and path.suffix == first:
            suggestion = path.with_suffix(extension)  # some dialogs keep the name when the type is switched
        else:
            return path
        # The dialog confirmed replacing only the name as typed, so ask again if the corrected name exists.
        if suggestion == path or not suggestion.exists():
            return suggestion


def ask_open_path(parent: QWidget, title: str, filters: str = "All files (*)") -> Path | None:
    chosen, _ = QFileDialog.getOpenFileName(parent, title, str(_first_folder(parent)), filters)
    return Path(chosen) if chosen else None


def ask_folder(parent: QWidget, title: str) -> Path | None:
    chosen = QFileDialog.getExistingDirectory(parent, title, str(_first_folder(parent)))
    return Path(chosen) if chosen else None


def save(parent: QWidget, path: Path, write: Callable[[Output, Job], object]) -> None:
    """Run `write` in a worker, with progress and cancel. The file appears only when complete."""
    document = _document_of(parent)
    inputs = document.inputs() if document else []
    sources = [document.path] if document else []

    def work(job: Job) -> None:
        job.begin(f"Saving {path.name}")
        refuse_own_files(path, sources)
        with Output(path, inputs=inputs, force=True) as output:
            write(output, job)

    if document:
        document.run(work, lambda _: document.status.emit(f"Saved {path}"), export=path.name)
    else:
        Task(parent, work, lambda _: None, export=path.name)


def save_as(parent: QWidget, name: str, formats: dict[str, str], write: Callable[[Output, Job], object]) -> None:
    """Ask where, then `save`. `output.path.suffix` tells `write` which format was chosen."""
    if path := ask_save_path(parent, name, formats):
        save(parent, path, write)
