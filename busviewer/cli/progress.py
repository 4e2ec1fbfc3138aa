"""A progress bar on one line of the terminal."""

import os
import sys
import time
from contextlib import suppress

from busviewer.core.job import Progress
from busviewer.core.units import format_duration, format_size

_REDRAW_SECONDS = 0.1
_BAR_CELLS = 20


class ProgressBar:
    def __init__(self, name: str) -> None:
        self._name = name
        self._stage = ""
        self._started = self._drawn = 0.0
        self._width = 0

    def update(self, progress: Progress) -> None:
        now = time.monotonic()
        if progress.stage != self._stage:
            self._stage, self._started = progress.stage, now
        elif now - self._drawn < _REDRAW_SECONDS:
            return
        self._drawn = now
        line = f"{describe(progress, now - self._started)}  {self._name}"[: _columns() - 1]
        self._draw(line.ljust(self._width))
        self._width = len(line)

    def clear(self) -> None:
        if self._width:
            self._draw(" " * self._width + "\r")
            self._width = 0

    def _draw(self, text: str) -> None:
        with suppress(OSError):
            sys.stderr.write("\r" + text)
            sys.stderr.flush()


def describe(progress: Progress, seconds: float) -> str:
    in_bytes, fraction = progress.unit == "bytes", progress.fraction
    parts = [progress.stage]
    if fraction is None:
        parts.append(format_size(progress.done) if in_bytes else f"{progress.done:,} {progress.unit}")
    else:
        filled = "#" * int(fraction * _BAR_CELLS)
        parts.append(f"[{filled.ljust(_BAR_CELLS, '.')}] {int(fraction * 100):3}%")
    if in_bytes and seconds >= _REDRAW_SECONDS:
        parts.append(f"{format_size(progress.done / seconds)}/s")
    if fraction and seconds >= _REDRAW_SECONDS:
        parts.append(f"{format_duration(seconds * (1 - fraction) / fraction)} left")
    return "  ".join(parts)


def _columns() -> int:
    with suppress(OSError, ValueError):
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    return 80
