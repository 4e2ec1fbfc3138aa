"""The signal, such as Ctrl-C, that should end the command.

It is recorded because a library may swallow its exception.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from busviewer.core.errors import Cancelled

signal_number: int | None = None
is_deferred = False


def is_cleaning_up() -> bool:
    """Whether this thread is handling an exception, and so may be removing what it has written."""
    return sys.exception() is not None


def check() -> None:
    if signal_number is not None and not is_cleaning_up():
        raise Cancelled


@contextmanager
def deferred() -> Iterator[None]:
    """Inside this block, a signal raises only at the next `check`. Exceptions must not pass through Qt's code."""
    global is_deferred
    before, is_deferred = is_deferred, True
    try:
        yield
    finally:
        is_deferred = before
    check()
