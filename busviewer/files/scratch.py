"""Where working data goes when it outgrows memory. Its files have no name, so nothing is ever left behind."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from busviewer.core.errors import BusviewerError, system_cause

_ON_DISK = "/var/tmp"  # /tmp is often memory


def scratch_folder() -> str:
    if os.name == "posix" and "TMPDIR" not in os.environ and os.access(_ON_DISK, os.W_OK):
        return _ON_DISK
    return tempfile.gettempdir()


@contextmanager
def using_scratch() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = f"Working data cannot be kept here: {system_cause(error)}. Set TMPDIR to a folder with more room."
        raise BusviewerError(message, code="no-scratch-space", path=scratch_folder()) from error
