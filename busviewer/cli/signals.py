"""Turn signals into an exception, so that every job removes its unfinished output before the program ends."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from busviewer.core import interruption

_TERMINATING_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGXCPU", "SIGBREAK") if hasattr(signal, name)
]


class Terminated(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.number = number


def resend(number: int) -> int:
    """End the process with the signal itself. Only then does a shell stop the loop that started the program."""
    if os.name == "posix":
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    return 128 + number


@contextmanager
def raising_on_signals() -> Iterator[None]:
    in_main_thread = threading.current_thread() is threading.main_thread()
    # A signal that is already ignored, as under nohup, stays ignored.
    numbers = [
        number for number in _TERMINATING_SIGNALS if in_main_thread and signal.getsignal(number) != signal.SIG_IGN
    ]

    def stop(number: int, _: object) -> None:
        is_first = interruption.signal_number is None
        if interruption.signal_number is None:
            interruption.signal_number = number
        # A second Ctrl-C must not interrupt the clean-up.
        if not interruption.is_deferred and (is_first or not interruption.is_cleaning_up()):
            raise Terminated(interruption.signal_number)

    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if numbers and interruption.signal_number is not None:
            received, interruption.signal_number = interruption.signal_number, None
            raise Terminated(received)  # even if the first exception was caught or replaced
