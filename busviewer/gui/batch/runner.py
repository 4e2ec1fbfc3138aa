"""Runs the entries of a batch in worker threads, and keeps its report."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from busviewer.batch.conversion import convert_entry
from busviewer.batch.report import Report
from busviewer.batch.work_list import BatchOptions, Entry, Result, State, name_targets, threads_for_largest
from busviewer.core.errors import BusviewerError, Cancelled, for_window
from busviewer.core.job import Job
from busviewer.gui.tasks import Latest, Task, report_failure


@dataclass
class Running:
    task: Task
    threads: int
    _stage: str = ""
    _since: float = field(default_factory=time.monotonic)
    _done_before: int = 0

    def speed(self) -> float | None:
        """In the current stage, in its own unit a second."""
        progress, now = self.task.job.progress, time.monotonic()
        if progress.stage != self._stage or progress.done < self._done_before:
            self._stage, self._since, self._done_before = progress.stage, now, progress.done
        done = progress.done - self._done_before
        return done / (now - self._since) if done and now > self._since else None


class Runner(QObject):
    changed = Signal()
    reported = Signal(object)  # the report's Path

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.entries: list[Entry] = []
        self.running: dict[Entry, Running] = {}
        self.seconds: dict[Entry, float] = {}
        self._options: dict[Entry, BatchOptions] = {}
        self._naming: set[Entry] = set()
        self._unreported = False
        self._report = Report()
        self._reporter = Latest(self)

    @property
    def busy(self) -> bool:
        return bool(self.running or self._naming or self.in_state(State.WAITING))

    def in_state(self, *states: State) -> list[Entry]:
        return [entry for entry in self.entries if entry.state in states and entry not in self._naming]

    def add(self, entries: Sequence[Entry]) -> None:
        """A file that is listed already takes its new place, unless it is in hand."""
        fresh = {entry.source: entry for entry in entries}
        for entry in (*self.in_state(State.WAITING, State.RUNNING), *self._naming):
            fresh.pop(entry.source, None)
        self.entries = [fresh.pop(entry.source, entry) for entry in self.entries] + list(fresh.values())
        self.changed.emit()

    def remove(self, entries: Sequence[Entry]) -> None:
        leaving = set(entries) - self.running.keys() - self._naming
        self.entries = [entry for entry in self.entries if entry not in leaving]
        self._advance()

    def start(self, chosen: Sequence[Entry], options: BatchOptions) -> None:
        listed = list(self.entries)
        present = set(listed)  # the list may have changed while a question was open
        chosen = [entry for entry in chosen if entry in present]
        if self._naming or not chosen:
            return
        if not self.busy:
            self._report = Report()
        self._naming = set(chosen)

        def queue(targets: list[Path]) -> None:
            for entry, target in zip(chosen, targets, strict=True):
                if entry in self._naming:
                    entry.target, entry.result, self._options[entry] = target, Result(State.WAITING), options
            self._naming = set()
            self._advance()

        def refused(error: Exception) -> None:
            self._naming = set()
            self.changed.emit()
            report_failure(self, error)

        Task(self, lambda job: name_targets(listed, chosen, options), queue, refused)
        self.changed.emit()

    def cancel(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            if entry in self.running:
                self.running[entry].task.cancel()
            elif entry.state is State.WAITING or entry in self._naming:
                self._naming.discard(entry)
                entry.result = Result(State.CANCELLED)
        self._advance()

    def _advance(self) -> None:
        waiting = sorted(self.in_state(State.WAITING), key=lambda entry: entry.size)
        while waiting:
            options = self._options[waiting[-1]]
            free = options.workers - sum(running.threads for running in self.running.values())
            if free < 1:
                break
            left = [
                round(each.size * (1 - (run.task.job.progress.fraction or 0))) for each, run in self.running.items()
            ]
            wanted = threads_for_largest([entry.size for entry in waiting], left, options.workers)
            self._launch(waiting.pop(), options, min(wanted, free))
        if self._unreported and not self.busy:
            self._unreported = False
            report = self._report
            self._reporter.request(lambda job: report.save(), self.reported.emit)
        self.changed.emit()

    def _launch(self, entry: Entry, options: BatchOptions, threads: int) -> None:
        target, report = entry.target, self._report
        assert target is not None
        entry.result = Result(State.RUNNING)
        folder = options.folder or target.parent

        def work(job: Job) -> Result:
            began = time.monotonic()
            try:
                result = convert_entry(entry, target, options, threads, job)
            except (BusviewerError, Cancelled) as error:
                result = _unfinished(error)
            self.seconds[entry] = time.monotonic() - began
            report.note(entry.source, result, folder)
            # A deletion goes on record at once, and a cancel may mean that the window is closing.
            if result.removed or job.cancelled:
                with suppress(BusviewerError):  # saving is tried again, aloud, when the batch ends
                    report.save()
            return result

        finish = partial(self._finish, entry)
        task = Task(self, work, finish, lambda bug: finish(_unfinished(bug)), long=True)
        self.running[entry] = Running(task, threads)

    def _finish(self, entry: Entry, result: Result) -> None:
        del self.running[entry], self._options[entry]
        entry.result = result
        entry.unsorted |= any(finding.code == "not-sorted" for finding in result.findings)
        self._unreported |= result.state is State.DONE
        self._advance()


def _unfinished(error: Exception) -> Result:
    return Result(State.CANCELLED) if isinstance(error, Cancelled) else Result(State.FAILED, for_window(error))
