"""The tab of one file: opens it in a worker, shows failures, and notices when it changes on disk."""

import gc
import importlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakSet

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QApplication, QWidget

from busviewer.core.errors import Cancelled, FileChanged, for_window, reading
from busviewer.core.job import Job
from busviewer.files.input_file import Stamp
from busviewer.files.kind import Kind, Options
from busviewer.gui.dialogs import confirm_if_exporting
from busviewer.gui.document import Document
from busviewer.gui.garbage import collect_soon
from busviewer.gui.tasks import LatestTask, Task, join_tasks, stop_tasks
from busviewer.gui.widgets.basic import Message, button, column, panel
from busviewer.gui.widgets.overview import Banner
from busviewer.gui.widgets.progress import ProgressStrip
from busviewer.registry import identify

Result = TypeVar("Result")

_WATCH_MILLISECONDS = 1500

_documents: WeakSet[Document] = WeakSet()


class FileTab(QWidget):
    opened = Signal(object)  # the Document
    emptied = Signal()  # the tab is about to load again, possibly another `path`

    def __init__(self, path: Path, options: Options | None = None) -> None:
        super().__init__()
        self._options = options or Options()
        self.path = path
        self.document: Document | None = None
        self.failure: Exception | None = None
        self._loading: Task | None = None
        self._view: str | None = None
        self._stamps: dict[Path, Stamp] = {}
        self._watcher = LatestTask(self)
        self.message = Message()
        self.reload_button = button("&Reload", self.reload)
        self._dismiss_button = button("Dismiss", lambda: self._notice.hide())
        self.banner = Banner(self.reload_button, self._dismiss_button)
        self._notice = panel(column(self.banner, margin=8))
        self._layout = column(self._notice, self.message, grow=self.message)
        self._layout.setSpacing(0)
        self.setLayout(self._layout)
        self._timer = QTimer(self, interval=_WATCH_MILLISECONDS)
        self._timer.timeout.connect(self.check_for_changes)
        self._open(path)

    def reload(self) -> None:
        confirm_if_exporting(self, "reload", partial(self._open, self.path))

    def switch_to(self, path: Path) -> None:
        """Show another file in this tab, in the same view."""
        confirm_if_exporting(self, "switch", partial(self._open, path.absolute()))

    def _open(self, path: Path) -> None:
        if self._loading and self._loading.running:
            return
        self.release()
        self.path = path
        self.emptied.emit()
        self.failure = None
        self._notice.hide()
        self.message.setText(f"Opening {self.path.name}…")
        self.message.show()
        self._start(lambda job: identify(path), self._load)

    def _start(self, work: Callable[[Job], Result], done: Callable[[Result], None]) -> None:
        def ended(result: Result) -> None:
            if task.job.cancelled:  # cancelled too late for the work to notice
                self.show_failure(Cancelled())
            else:
                done(result)

        task = self._loading = Task(self, work, ended, self.show_failure)
        self._layout.addWidget(ProgressStrip(self._loading))

    def release(self) -> None:
        """Stop the document's work, and close its files once that has ended."""
        self._timer.stop()
        stopped = stop_tasks(self)
        if document := self.document:
            self._view, self.document = document.current_view(), None
            document.destroyed.connect(collect_soon)
            document.discard()

            def close_files(job: Job) -> None:
                join_tasks(stopped)
                document.release()

            Task(QApplication.instance() or self, close_files, lambda _: collect_soon())

    def show_failure(self, error: Exception) -> None:
        if isinstance(error, FileChanged) and self.document and self.document.is_deleting:
            return
        error.__cause__ = error.__context__ = None
        self.failure = error.with_traceback(None)  # the traceback would keep the document in memory
        changed, unopened = isinstance(error, FileChanged), self.document is None
        if changed:
            self._timer.stop()
            self.banner.say("warning", "Changed on disk", f"{for_window(error)} What is shown may be out of date.")
        elif isinstance(error, Cancelled):
            self.banner.say("note", "Not opened", f"Opening {self.path.name} was cancelled.")
        else:
            self.banner.say("error", "Cannot open" if unopened else "Could not finish", for_window(error))
        self.message.setText("There is nothing to show for this file.")
        self.reload_button.setVisible(changed or unopened or not self._timer.isActive())
        self._dismiss_button.setVisible(not unopened)
        self._notice.show()

    def check_for_changes(self) -> None:
        stamps = self._stamps

        def confirm(job: Job) -> None:
            for path, stamp in stamps.items():
                stamp.confirm(path)

        self._watcher.request(confirm, lambda _: None, lambda error: self._changed(stamps, error))

    def _changed(self, stamps: dict[Path, Stamp], error: Exception) -> None:
        if stamps is self._stamps and self.document and not isinstance(error, Cancelled):
            self.show_failure(error)

    def _load(self, found: Kind) -> None:
        kind, path, options = _document_class(found), self.path, self._options

        def load(job: Job) -> tuple[Any, dict[Path, Stamp]]:
            with reading(path):
                stamps = {}
                for watched in kind.watched(path):
                    with suppress(OSError):
                        stamps[watched] = Stamp.of(watched.stat())
                return kind.load_with(path, options, job), stamps

        self._start(load, partial(self._show, kind))

    def _show(self, kind: type[Document], result: tuple[Any, dict[Path, Stamp]]) -> None:
        loaded, self._stamps = result
        document = self.document = kind(self.path, loaded)
        _documents.add(document)
        self.message.hide()
        self._layout.addWidget(document, 1)
        self.setFocusProxy(document)
        document.switch_requested.connect(self.switch_to)
        self.opened.emit(document)
        names = document.view_names()
        if self._view in names:
            document.show_view(self._view)
        else:
            document.show_view(document.current_view() or names[0])
        if self.isVisible():
            document.setFocus()
        self._timer.start()
        if "numpy.ma" not in sys.modules:  # import it now, or numpy imports it while a plot is drawn
            Task(self, lambda job: importlib.import_module("numpy.ma"), lambda _: None)


def _document_class(kind: Kind) -> type[Document]:
    """Import the document class for a kind of file. Modules that use Qt must be imported on the UI thread."""
    module, name = kind.document.split(":")
    is_new = module not in sys.modules
    found: type[Document] = getattr(importlib.import_module(module), name)
    if is_new and not _documents:
        gc.freeze()  # otherwise each full collection scans the libraries' objects, which is a visible pause
    return found
