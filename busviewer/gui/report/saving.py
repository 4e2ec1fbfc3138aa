"""Saving the report of an open tab."""

from pathlib import Path

from PySide6.QtCore import QTimer

from busviewer.gui.document import Document
from busviewer.gui.export import ask_save_path, save
from busviewer.gui.report.from_widgets import Sections, read_report
from busviewer.gui.report.page import page_of
from busviewer.gui.report.paths import without_paths
from busviewer.gui.tasks import is_busy

_POLL_MILLISECONDS = 40
_QUIET_POLLS = 3  # one task's end often starts the next, after a turn of the event loop


def save_report(document: Document, *, with_paths: bool = True) -> None:
    """File > Save report. It shows what the tab does, with the threshold and the files that the user chose."""
    if path := ask_save_path(document, document.report_name(), {".html": "Web page"}):
        if is_busy(document):
            document.status.emit(f"{path.name} will be saved when the metrics are complete.")
        _PendingReport(document, path, with_paths)


class _PendingReport(QTimer):
    """Waits until the document, and the views that its report needs, have finished their work."""

    def __init__(self, document: Document, path: Path, with_paths: bool) -> None:
        super().__init__(document, interval=_POLL_MILLISECONDS, singleShot=True)
        self._document, self._path, self._with_paths = document, path, with_paths
        self._quiet_polls = 0
        self.timeout.connect(self._poll)
        self.start()

    def _poll(self) -> None:
        sections = finished_sections(self._document)
        self._quiet_polls = 0 if sections is None else self._quiet_polls + 1
        if sections is None or self._quiet_polls < _QUIET_POLLS:
            self.start()
            return
        self.deleteLater()
        report = read_report(self._document.path, sections)
        if not self._with_paths:
            report = without_paths(report)
        save(self._document, self._path, lambda output, job: output.write(page_of(report)))


def finished_sections(document: Document) -> Sections | None:
    """The report's sections, or None while the document is busy. Asking builds views, which may start more work."""
    sections = None if is_busy(document) else document.report_sections()
    return None if is_busy(document) else sections
