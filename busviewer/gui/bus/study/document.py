"""An open folder of runs."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from busviewer.bus.study.figures import RULE
from busviewer.bus.study.runs import RunFolder, open_folder
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.gui.bus.study.files_view import FilesView
from busviewer.gui.bus.study.runs_view import RunsView
from busviewer.gui.document import Document

_METHOD = (
    "Each run’s figures come from one pass over its records, corrected ones where it has them, and from the reports "
    "that kallisto and kb left beside them. A curve ranks a run’s barcodes by size, and its dot marks the last cell."
)


class StudyDocument(Document):
    @staticmethod
    def load(path: Path, job: Job) -> tuple[RunFolder, list[Path]]:
        job.begin("Looking for runs")
        folder = open_folder(path, job)
        return folder, folder.side_files()

    def __init__(self, path: Path, loaded: tuple[RunFolder, list[Path]]) -> None:
        super().__init__(path, loaded)
        self.folder, self._side_files = loaded
        self.add_view("runs", "Runs", partial(RunsView, self, self.folder))
        self.add_view("files", "Files", partial(FilesView, self))

    def report_sections(self) -> Mapping[str, Sequence[QWidget | Finding | str]]:
        view: RunsView = self.view("runs")
        return {
            "": [view.verdict, *view.findings, view.alerts],
            "Runs": [view.table],
            "Cells": [] if view.plot is None else [view.plot],
            "How this was made": [_METHOD, f"Coloured figures are far from the others. {RULE}"],
        }

    def find_text(self) -> None:
        self.show_view("files").filter.setFocus()

    def inputs(self) -> list[Path]:
        return [*self.folder.files, *self._side_files]
