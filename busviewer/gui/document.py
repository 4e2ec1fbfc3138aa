"""What every kind of file builds on: a list of views beside the view in use, and progress for slow work."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from PySide6.QtCore import Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QStackedWidget, QWidget
from shiboken6 import isValid

from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.files.kind import Options
from busviewer.gui.tasks import Failed, Task
from busviewer.gui.widgets.basic import column, job_action, row
from busviewer.gui.widgets.fitting import Scrolling, scrolling_as_last_resort
from busviewer.gui.widgets.progress import ProgressStrip
from busviewer.gui.widgets.view_list import ViewList

Result = TypeVar("Result")


class Document(QWidget):
    """An open file. A subclass implements `load`, takes `(path, loaded)` in its constructor, and adds views."""

    status = Signal(str)  # a sentence for the status bar
    open_requested = Signal(object)  # a Path to open in a tab
    switch_requested = Signal(object)  # a Path to show in this tab instead
    count_requested = Signal(object)  # run folders for the batch converter to count
    convert_requested = Signal(object, bool)  # Paths for the batch converter, and whether to sort them

    @staticmethod
    def load(path: Path, job: Job) -> Any:
        """In a worker: the least that the first screen needs. The rest follows through `run`."""
        raise NotImplementedError

    @classmethod
    def load_with(cls, path: Path, options: Options, job: Job) -> Any:
        """`load`, for a kind of file that takes side files from the command line."""
        return cls.load(path, job)

    @staticmethod
    def watched(path: Path) -> list[Path]:
        """In a worker: the files whose change on disk makes the tab offer a reload."""
        return [path] if path.is_file() else []

    def __init__(self, path: Path, loaded: Any) -> None:
        super().__init__()
        self.path = path
        self._deleters: list[Task] = []
        self.jobs: list[QAction] = []  # for the toolbar
        self._factories: dict[str, Callable[[], QWidget]] = {}
        self._views: dict[str, QWidget] = {}
        self._frames: dict[str, QWidget] = {}
        self._stack = QStackedWidget()
        self._list = ViewList()
        self._list.chosen.connect(self._show_chosen)
        self._strips = column(self._stack, grow=self._stack)
        self._strips.setSpacing(0)
        layout = row(self._list, self._strips, grow=self._strips)
        layout.setSpacing(0)
        self.setLayout(layout)
        self.setFocusProxy(self._list)

    def add_view(self, name: str, title: str, make: Callable[[], QWidget], *, before: str | None = None) -> None:
        """`make` is called when the view is first wanted. `name` is what `render --view` takes."""
        self._factories[name] = make
        self._list.add_view(name, title, before)

    def add_heading(self, question: str) -> None:
        """The views that are added after this answer the `question`."""
        self._list.add_heading(question)

    def add_job(self, icon: str, text: str, triggered: Callable[[], object], tip: str) -> QAction:
        self.jobs.append(job := job_action(self, icon, text, triggered, tip))
        return job

    def check_again(self) -> None:
        """Opening a file checks it."""
        self.switch_requested.emit(self.path)

    def set_header(self, header: QWidget) -> None:
        """A bar above the view, whichever that is."""
        self._strips.insertWidget(0, header)

    def view_names(self) -> list[str]:
        return self._list.names()

    def current_view(self) -> str | None:
        return self._list.current()

    def view(self, name: str) -> Any:
        if name not in self._views:
            view = self._views[name] = self._factories[name]()
            self._frames[name] = view if isinstance(view, Scrolling) else scrolling_as_last_resort(view)
            self._stack.addWidget(self._frames[name])
        return self._views[name]

    def show_view(self, name: str) -> Any:
        self._list.choose(name)
        return self.view(name)

    def run(
        self,
        work: Callable[[Job], Result],
        done: Callable[[Result], None],
        failed: Failed | None = None,
        *,
        export: str = "",
    ) -> Task:
        """A `Task` whose progress shows under the view, with a Cancel button."""
        task = Task(self, work, done, failed, long=True, export=export)
        self._strips.addWidget(ProgressStrip(task))
        return task

    def expect_deletions(self, task: Task) -> None:
        """While `task` runs, a file that goes is no cause for alarm: the user has asked for that."""
        self._deleters.append(task)

    @property
    def is_deleting(self) -> bool:
        return any(task.running for task in self._deleters)

    def report_sections(self) -> Mapping[str, Sequence[QWidget | Finding | str]]:
        """What a report shows under each heading. Called once no task is running, and again if that starts one."""
        return {"": [self.view(self.view_names()[0])]}

    def report_name(self) -> str:
        """For the dialog that asks where to save it."""
        return "report"

    def find_text(self) -> None:
        """Edit > Find: put the cursor in this kind of file's search box."""
        self.status.emit("There is nothing to search in this file.")

    def inputs(self) -> list[Path]:
        """The files that an export must not overwrite."""
        return [self.path]

    def release(self) -> None:
        """In a worker, after the tab has closed and its tasks have ended: close files, touch no widget."""

    def discard(self) -> None:
        """Delete this, and with it any control that a view made but never placed.

        Such a control has no parent to delete it, and the functions connected to it would hold the document.
        """
        self.hide()
        self.deleteLater()
        for holder in (self, *self.findChildren(QWidget)):
            for held in vars(holder).values():
                if isinstance(held, QWidget) and isValid(held) and held.isWindow() and held is not self.window():
                    held.deleteLater()

    def _show_chosen(self, name: str) -> None:
        self.view(name)
        self._stack.setCurrentWidget(self._frames[name])
