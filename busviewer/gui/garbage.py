"""Garbage collection on the UI thread only: a collection set off in a worker would destroy widgets there."""

import gc
from functools import cache

from PySide6.QtCore import QCoreApplication, QTimer


class _Collector(QTimer):
    def __init__(self) -> None:
        super().__init__(QCoreApplication.instance(), interval=200)
        self.everything_due = False
        gc.disable()
        self.timeout.connect(self._collect)
        self.start()

    def _collect(self) -> None:
        due = [count > limit for count, limit in zip(gc.get_count(), gc.get_threshold(), strict=True)]
        if self.everything_due:
            self.everything_due = False
            gc.collect()
        elif due[0]:
            gc.collect(2 if due[2] else 1 if due[1] else 0)


@cache
def collector() -> _Collector:
    return _Collector()


def collect_soon() -> None:
    """A closed document is old and full of cycles, so it could otherwise hold its memory for long."""
    collector().everything_due = True
