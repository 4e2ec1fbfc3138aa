"""Progress, cancellation and warnings for work that takes a while."""

import threading
from collections.abc import Callable
from typing import NamedTuple

from busviewer.core import interruption
from busviewer.core.errors import Cancelled
from busviewer.core.findings import Finding


class Progress(NamedTuple):
    stage: str = ""
    done: int = 0
    total: int | None = None
    unit: str = "bytes"

    @property
    def fraction(self) -> float | None:
        return min(1.0, self.done / self.total) if self.total else None


class Job:
    """Passed to a slow function, which uses it to report progress and findings and to notice cancellation."""

    def __init__(
        self,
        on_progress: Callable[[Progress], None] | None = None,
        on_finding: Callable[[Finding], None] | None = None,
    ) -> None:
        self.progress = Progress()
        self.findings: list[Finding] = []
        self._on_progress = on_progress
        self._on_finding = on_finding
        self._cancelled = threading.Event()
        self._lock = threading.Lock()

    def begin(self, stage: str, total: int | None = None, unit: str = "bytes") -> None:
        """Start a stage, such as "Compressing". `total` is None when it cannot be known."""
        self.progress = Progress(stage, 0, total, unit)
        self.advance(0)

    def advance(self, amount: int) -> None:
        """Count work done, from any thread, and stop here if the job was cancelled."""
        self.check()
        with self._lock:
            self.progress = self.progress._replace(done=self.progress.done + amount)
            if self._on_progress:
                self._on_progress(self.progress)

    def report(self, finding: Finding) -> None:
        """Tell the user something that does not stop the job."""
        self.findings.append(finding)
        if self._on_finding:
            self._on_finding(finding)

    def cancel(self) -> None:
        self._cancelled.set()

    @property
    def cancelled(self) -> bool:
        return self._cancelled.is_set()

    def check(self) -> None:
        if self.cancelled:
            raise Cancelled
        interruption.check()


def without_progress(job: Job) -> Job:
    """A job for work done alongside `job`'s stage.

    It shows no progress, but reports findings and is cancelled with `job`.
    """
    return Job(lambda _: job.check(), job.report)


class WithoutFindings(Job):
    """A job for work whose findings were already reported. It passes on only progress and cancellation."""

    def __init__(self, job: Job) -> None:
        super().__init__()
        self._job = job

    def begin(self, stage: str, total: int | None = None, unit: str = "bytes") -> None:
        self._job.begin(stage, total, unit)

    def advance(self, amount: int) -> None:
        self._job.advance(amount)

    def cancel(self) -> None:
        self._job.cancel()

    @property
    def cancelled(self) -> bool:
        return self._job.cancelled
