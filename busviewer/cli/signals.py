"""Signals become an exception, so that every job removes its unfinished output on the way out."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

_ENDING = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGXCPU", "SIGBREAK") if hasattr(signal, name)
]


class Terminated(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.number = number


def resend(number: int) -> int:
    """Die of the signal itself: only then does a shell stop the loop that runs us."""
    if os.name == "posix":
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    return 128 + number


@contextmanager
def raising_on_signals() -> Iterator[None]:
    in_main_thread = threading.current_thread() is threading.main_thread()
    # A signal that is ignored, as under nohup, stays so.
    numbers = [number for number in _ENDING if in_main_thread and signal.getsignal(number) != signal.SIG_IGN]

    def stop(number: int, _: object) -> NoReturn:
        for each in numbers:  # a second Ctrl-C must not interrupt the tidying
            signal.signal(each, signal.SIG_IGN)
        raise Terminated(number)

    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
