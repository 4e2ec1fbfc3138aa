"""Runs the entries of a batch in worker threads, and keeps its report."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from busviewer.batch.conversion import convert
from busviewer.batch.options import BatchOptions
from busviewer.batch.planning import Step, plan
from busviewer.batch.report import Report
from busviewer.batch.work_list import Action, Entry, Result, State, threads_for_largest
from busviewer.core.errors import BusviewerError, Cancelled, for_window
from busviewer.core.job import Job
from busviewer.gui.tasks import LatestTask, Task, report_failure


@dataclass
class Running:
    task: Task
    threads: int
    _stage: str = ""
    _since: float = field(default_factory=time.monotonic)
    _done_before: int = 0

    def speed(self) -> float | None:
        """The speed of the current stage, in that stage's unit per second."""
        progress, now = self.task.job.progress, time.monotonic()
        if progress.stage != self._stage or progress.done < self._done_before:
            self._stage, self._since, self._done_before = progress.stage, now, progress.done
        done = progress.done - self._done_before
        return done / (now - self._since) if done and now > self._since else None


class Runner(QObject):
    changed = Signal()
    reported = Signal(object)  # the report's Path
    planning = Signal(object)  # its Task
    would_replace = Signal(object, object, object)  # the entries, the options, and the folders that hold other runs

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.entries: list[Entry] = []
        self.running: dict[Entry, Running] = {}
        self.seconds: dict[Entry, float] = {}
        self._steps: dict[Entry, tuple[Step, BatchOptions]] = {}
        self._planning: Task | None = None
        self._being_planned: set[Entry] = set()
        self._report_is_due = False
        self._report = Report()
        self._reporter = LatestTask(self)

    @property
    def busy(self) -> bool:
        return bool(self.running or self._being_planned or self.in_state(State.WAITING))

    def in_state(self, *states: State) -> list[Entry]:
        return [entry for entry in self.entries if entry.state in states and entry not in self._being_planned]

    def add(self, entries: Sequence[Entry]) -> None:
        """Add entries. One that is already listed is replaced, unless it is being planned, waiting or running."""
        fresh = {entry.source: entry for entry in entries}
        for entry in (*self.in_state(State.WAITING, State.RUNNING), *self._being_planned):
            fresh.pop(entry.source, None)
        self.entries = [fresh.pop(entry.source, entry) for entry in self.entries] + list(fresh.values())
        self.changed.emit()

    def remove(self, entries: Sequence[Entry]) -> None:
        leaving = set(entries) - self.running.keys() - self._being_planned
        self.entries = [entry for entry in self.entries if entry not in leaving]
        self._advance()

    def start(self, chosen: Sequence[Entry], options: BatchOptions, *, may_replace_runs: bool = False) -> None:
        listed = list(self.entries)
        present = set(listed)  # the list may have changed while a question was open
        chosen = [entry for entry in chosen if entry in present and entry.state not in (State.WAITING, State.RUNNING)]
        if self._being_planned or not chosen:
            return
        if not self.busy:
            self._report = Report()
        being_planned = self._being_planned = set(chosen)

        def queue(steps: list[Step]) -> None:
            steps = [step for step in steps if step.entry in being_planned]
            being_planned.clear()
            folders = list(dict.fromkeys(step.target.parent for step in steps if step.replaces_run))
            if folders and not may_replace_runs:
                self.would_replace.emit([step.entry for step in steps], options, folders)
            else:
                for step in steps:
                    step.entry.target, step.entry.result = step.target, Result(State.WAITING)
                    self._steps[step.entry] = step, options
            self._advance()

        def refused(error: Exception) -> None:
            being_planned.clear()
            self.changed.emit()
            report_failure(self, error)

        self._planning = Task(self, partial(plan, listed, chosen, options), queue, refused)
        self.planning.emit(self._planning)
        self.changed.emit()

    def cancel(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            if entry in self.running:
                self.running[entry].task.cancel()
            elif entry.state is State.WAITING or entry in self._being_planned:
                self._being_planned.discard(entry)
                entry.result = Result(State.CANCELLED)
        if self._planning and not self._being_planned:
            self._planning.cancel()
        self._advance()

    def _advance(self) -> None:
        waiting = sorted(self.in_state(State.WAITING), key=lambda entry: entry.size)
        while waiting:
            step, options = self._steps[waiting[-1]]
            free = options.workers - sum(running.threads for running in self.running.values())
            if free < 1:
                break
            left = [
                round(each.size * (1 - (run.task.job.progress.fraction or 0))) for each, run in self.running.items()
            ]
            wanted = threads_for_largest([entry.size for entry in waiting], left, options.workers)
            waiting.pop()
            self._launch(step, options, min(wanted, free))
        if self._report_is_due and not self.busy:
            self._report_is_due = False
            report = self._report
            self._reporter.request(lambda job: report.save(), self.reported.emit)
        self.changed.emit()

    def _launch(self, step: Step, options: BatchOptions, threads: int) -> None:
        entry, report = step.entry, self._report
        entry.result = Result(State.RUNNING)
        if options.folder:
            folder = options.folder
        elif entry.action is Action.COUNT:
            folder = entry.source
        else:
            folder = step.target.parent

        def work(job: Job) -> Result:
            began = time.monotonic()
            try:
                result = convert(step, options, threads, job)
            except (BusviewerError, Cancelled) as error:
                result = replace(_unfinished(error, entry), findings=job.findings)
            self.seconds[entry] = time.monotonic() - began
            report.note(entry.source, result, folder)
            # Record a deletion at once. Save after a cancel too, because the window may be closing.
            if result.removed or job.cancelled:
                with suppress(BusviewerError):  # retried, reporting errors, when the batch ends
                    report.save()
            return result

        finish = partial(self._finish, entry)
        task = Task(self, work, finish, lambda bug: finish(_unfinished(bug, entry)), long=True)
        self.running[entry] = Running(task, threads)

    def _finish(self, entry: Entry, result: Result) -> None:
        del self.running[entry], self._steps[entry]
        entry.result = result
        if any(finding.code == "not-sorted" for finding in result.findings):
            entry.unsorted = True
        if result.state is State.DONE:
            self._report_is_due = True
        self._advance()


def _unfinished(error: Exception, entry: Entry) -> Result:
    if isinstance(error, Cancelled):
        return Result(State.CANCELLED)
    if isinstance(error, BusviewerError) and error.path and Path(error.path) == entry.source:
        error.path = None  # the row already shows the path
    return Result(State.FAILED, for_window(error))
