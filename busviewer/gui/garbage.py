"""Runs garbage collection on the UI thread only. A collection in a worker would destroy widgets there."""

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
            if due[2]:
                gc.collect(2)
            elif due[1]:
                gc.collect(1)
            else:
                gc.collect(0)


@cache
def collector() -> _Collector:
    return _Collector()


def collect_soon() -> None:
    """Request a full collection. A closed document has reference cycles, and would keep its memory for long."""
    collector().everything_due = True
