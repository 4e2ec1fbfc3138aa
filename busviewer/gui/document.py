"""The base class for an open file of any kind: a list of views, the current view, and progress bars."""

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
        """Read only what the first screen needs. Runs in a worker; the rest is loaded later through `run`."""
        raise NotImplementedError

    @classmethod
    def load_with(cls, path: Path, options: Options, job: Job) -> Any:
        """Like `load`, with the command line's options. Override this for a kind of file that takes side files."""
        return cls.load(path, job)

    @staticmethod
    def watched(path: Path) -> list[Path]:
        """The files to watch: if one changes on disk, the tab offers to reload. Runs in a worker."""
        return [path] if path.is_file() else []

    def __init__(self, path: Path, loaded: Any) -> None:
        super().__init__()
        self.path = path
        self._deleting_tasks: list[Task] = []
        self.jobs: list[QAction] = []  # for the toolbar
        self._factories: dict[str, Callable[[], QWidget]] = {}
        self._views: dict[str, QWidget] = {}
        self._frames: dict[str, QWidget] = {}
        self._stack = QStackedWidget()
        self._list = ViewList()
        self._list.chosen.connect(self._show_chosen)
        self._view_column = column(self._stack, grow=self._stack)
        self._view_column.setSpacing(0)
        layout = row(self._list, self._view_column, grow=self._view_column)
        layout.setSpacing(0)
        self.setLayout(layout)
        self.setFocusProxy(self._list)

    def add_view(self, name: str, title: str, make: Callable[[], QWidget], *, before: str | None = None) -> None:
        """Add a view to the sidebar. `make` builds it on first use. `name` is the value for `render --view`."""
        self._factories[name] = make
        self._list.add_view(name, title, before)

    def add_heading(self, question: str) -> None:
        """Add a sidebar heading: the question that the views added after it answer."""
        self._list.add_heading(question)

    def add_job(self, icon: str, text: str, triggered: Callable[[], object], tip: str) -> QAction:
        """Add a toolbar action that is shown while this document's tab is the current one."""
        job = job_action(self, icon, text, triggered, tip)
        self.jobs.append(job)
        return job

    def check_again(self) -> None:
        """Check the file again by reopening it, as opening a file checks it."""
        self.switch_requested.emit(self.path)

    def set_header(self, header: QWidget) -> None:
        """Show a bar above all the views."""
        self._view_column.insertWidget(0, header)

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
        self._view_column.addWidget(ProgressStrip(task))
        return task

    def expect_deletions(self, task: Task) -> None:
        """Do not warn about missing files while `task` runs, because the user asked for them to be deleted."""
        self._deleting_tasks.append(task)

    @property
    def is_deleting(self) -> bool:
        return any(task.running for task in self._deleting_tasks)

    def report_sections(self) -> Mapping[str, Sequence[QWidget | Finding | str]]:
        """The content of the HTML report, by heading. Called when no task is running, and again if it starts one."""
        return {"": [self.view(self.view_names()[0])]}

    def report_name(self) -> str:
        """What the save dialog calls the report."""
        return "report"

    def find_text(self) -> None:
        """Edit > Find: put the cursor in this kind of file's search box."""
        self.status.emit("There is nothing to search in this file.")

    def inputs(self) -> list[Path]:
        """The files that an export must not overwrite."""
        return [self.path]

    def release(self) -> None:
        """Close the files. Runs in a worker after the tab's tasks have ended, so it must not touch any widget."""

    def discard(self) -> None:
        """Delete the document, and any control that a view created but never added to a layout.

        Such a control has no parent to delete it, and its connected functions would keep the document in memory.
        """
        self.hide()
        self.deleteLater()
        for widget in (self, *self.findChildren(QWidget)):
            for attribute in vars(widget).values():
                if (
                    isinstance(attribute, QWidget)
                    and isValid(attribute)
                    and attribute.isWindow()
                    and attribute is not self.window()
                ):
                    attribute.deleteLater()

    def _show_chosen(self, name: str) -> None:
        self.view(name)
        self._stack.setCurrentWidget(self._frames[name])
