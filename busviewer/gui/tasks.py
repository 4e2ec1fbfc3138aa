"""Runs work in threads, and delivers the results on the UI thread."""

import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from PySide6.QtCore import QCoreApplication, QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QWidget
from shiboken6 import isValid

from busviewer.core import interruption
from busviewer.core.errors import BusviewerError, Cancelled
from busviewer.core.job import Job

Result = TypeVar("Result")
Failed = Callable[[Exception], None]

_LONG_TASK_NICENESS = 10
_PAUSE_MILLISECONDS = 5
_LONGEST_PAUSE_SECONDS = 0.2  # timers do not fire while the UI thread waits for tasks to end


class _Dispatcher(QObject):
    posted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.posted.connect(self._call, Qt.ConnectionType.QueuedConnection)

    def _call(self, function: Callable[[], None]) -> None:
        function()


_dispatcher = _Dispatcher()  # made on import, and so on the UI thread


def post(owner: QObject, function: Callable[[], None]) -> None:
    """From a task's thread, have the UI thread call `function`, unless `owner` is gone by then."""
    _dispatcher.posted.emit(lambda: function() if isValid(owner) else None)


def report_failure(owner: QObject, error: Exception) -> None:
    """Show our own errors in the nearest ancestor that has `show_failure`, and anything else as a bug."""
    if isinstance(error, Cancelled):
        return
    holder: QObject | None = owner if isinstance(error, BusviewerError) else None
    while holder is not None:
        if show := getattr(holder, "show_failure", None):
            show(error)
            return
        holder = holder.parent()
    sys.excepthook(type(error), error, error.__traceback__)


class Task:
    """Starts `work(job)` in a thread, then calls `done` with its result, or `failed` with its error.

    `failed` gets a `BusviewerError` or `Cancelled`. Any other exception is reported as a bug, and then passed to
    `failed` as a `BusviewerError`. Neither function is called if `owner` has been deleted. A `long` task runs at a
    lower priority than the UI thread. `export` names the file that the task saves; the user is asked before closing or
    reloading cancels such a task.

    `work` must not use Qt, or import a module that does: PySide creates its classes on first use, and crashes if two
    threads do so at once.
    """

    def __init__(
        self,
        owner: QObject,
        work: Callable[[Job], Result],
        done: Callable[[Result], None],
        failed: Failed | None = None,
        *,
        long: bool = False,
        export: str = "",
    ) -> None:
        self.job = Job()
        self.export = export
        self._long = long
        self._thread = threading.Thread(target=self._run, name="busviewer-task", daemon=True)
        _running[self] = _TaskState(owner, work, done, failed or partial(report_failure, owner))
        self._thread.start()

    @property
    def running(self) -> bool:
        return self in _running

    def cancel(self) -> None:
        self.job.cancel()

    def _run(self) -> None:
        if self._long and sys.platform == "linux":  # elsewhere this would slow the whole process
            with suppress(OSError):
                os.nice(_LONG_TASK_NICENESS)
        _running[self].run_work(self.job)
        if isValid(_dispatcher):
            _dispatcher.posted.emit(self._finish)

    def _finish(self) -> None:
        _running.pop(self).deliver()


@dataclass
class _TaskState:
    """The parts of a task that may refer to widgets. The UI thread releases them, so no worker destroys a widget."""

    owner: QObject
    work: Callable[[Job], Any]
    done: Callable[[Any], None]
    failed: Failed
    result: Any = None
    error: BaseException | None = None

    def run_work(self, job: Job) -> None:
        try:
            self.result = self.work(job)
        except BaseException as error:  # a panic in a Rust extension is not an Exception
            self.error = error

    def deliver(self) -> None:
        error, self.error = self.error, None  # break the reference cycle through the traceback
        if error is not None and not isinstance(error, BusviewerError | Cancelled):
            if isValid(self.owner):  # otherwise the cause may be that its files were closed
                sys.excepthook(type(error), error, error.__traceback__)
            error = BusviewerError(f"An unexpected error stopped this task: {error!r}", code="bug")
        if not isValid(self.owner):
            return
        if error is None:
            self.done(self.result)
        else:
            self.failed(error)


_running: dict[Task, _TaskState] = {}


class LatestTask:
    """Runs one task at a time. Of the requests made meanwhile, only the latest is run. Useful for scrolling.

    With `drop_stale`, a new request also cancels the running task and discards its result.
    """

    def __init__(self, owner: QObject, *, drop_stale: bool = False) -> None:
        self._owner = owner
        self._drop_stale = drop_stale
        self._task: Task | None = None
        self._next: Callable[[], Task] | None = None

    def request(
        self, work: Callable[[Job], Result], done: Callable[[Result], None], failed: Failed | None = None
    ) -> None:
        failed = failed or partial(report_failure, self._owner)
        self._next = partial(Task, self._owner, work, partial(self._ended, done), partial(self._ended, failed))
        if self._task is None:
            self._start_next()
        elif self._drop_stale:
            self._task.cancel()

    def _start_next(self) -> None:
        start, self._next = self._next, None
        self._task = start() if start else None

    def _ended(self, deliver: Callable[[Any], None], outcome: object) -> None:
        stale = self._drop_stale and self._next is not None
        self._start_next()
        if not stale:
            deliver(outcome)


class ViewTaskQueue:
    """Runs the tasks of several views one at a time, visible views first. Used when one change affects them all.

    Several Python workers at once would starve the UI thread of the GIL. Only the latest waiting request of each view
    is run.
    """

    def __init__(self, owner: QObject) -> None:
        self._owner = owner
        self._waiting: dict[QWidget, tuple[Callable[[Job], Any], Callable[[Any], None]]] = {}
        self._task: Task | None = None

    def request(self, view: QWidget, work: Callable[[Job], Result], done: Callable[[Result], None]) -> None:
        self._waiting[view] = work, done
        if self._task is None:
            self._pause()

    def _pause(self) -> None:
        """Give the UI thread time to lay out and paint. The pause is a task, so the owner still counts as busy."""
        painted = threading.Event()
        QTimer.singleShot(_PAUSE_MILLISECONDS, painted.set)
        self._task = Task(self._owner, lambda _: painted.wait(_LONGEST_PAUSE_SECONDS), lambda _: self._start_next())

    def _start_next(self) -> None:
        self._task = None
        self._waiting = {view: request for view, request in self._waiting.items() if isValid(view)}
        if self._waiting:
            view = max(self._waiting, key=QWidget.isVisible)
            work, done = self._waiting.pop(view)
            on_done = partial(self._ended, view, done)
            on_failed = partial(self._ended, view, partial(report_failure, view))
            self._task = Task(self._owner, work, on_done, on_failed)

    def _ended(self, view: QWidget, deliver: Callable[[Any], None], outcome: object) -> None:
        try:
            if isValid(view):
                deliver(outcome)
        finally:
            self._pause()


def stop_tasks(root: QObject | None = None) -> list[Task]:
    """Cancel the tasks of `root` and of everything inside it, or all tasks."""
    stopped = _tasks_in(root)
    for task in stopped:
        task.cancel()
    return stopped


def is_busy(root: QObject | None = None) -> bool:
    return bool(_tasks_in(root))


def unfinished_exports(root: QObject) -> list[str]:
    return [task.export for task in _tasks_in(root) if task.export and not task.job.cancelled]


def _tasks_in(root: QObject | None) -> list[Task]:
    return [task for task, state in _running.items() if root is None or _is_inside(state.owner, root)]


def _is_inside(candidate: QObject | None, root: QObject) -> bool:
    while candidate is not None and candidate is not root and isValid(candidate):
        candidate = candidate.parent()
    return candidate is root


def join_tasks(tasks: list[Task], seconds: float = 30) -> None:
    """Wait for cancelled tasks to remove their partial output. The wait is limited, as a network drive may hang."""
    deadline = time.monotonic() + seconds
    for task in tasks:
        task._thread.join(max(0, deadline - time.monotonic()))


def settle() -> None:
    """Run the event loop until no task has been running for a moment. Used by `render` and by tests."""
    quiet_turns = 0
    while quiet_turns < 20:
        interruption.check()
        QCoreApplication.processEvents()
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        quiet_turns = 0 if _running else quiet_turns + 1
        time.sleep(0.004)
