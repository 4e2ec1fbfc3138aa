"""Clearing the temporary files that a killed process leaves, and reporting write errors."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from busviewer.core.errors import BusviewerError, system_cause
from busviewer.files import system


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise BusviewerError(f"Cannot be written: {system_cause(error)}.", code="write-failed", path=path) from error


def temporary_name(path: Path) -> Path:
    """A hidden temporary name for `path`, of the form that `Output` uses."""
    return path.with_name(f".{path.name[:50]}.{os.urandom(4).hex()}.partial")


def clear_unfinished(path: Path) -> None:
    """Delete the temporary files for `path`. A process that is still writing one will fail without creating `path`."""
    pattern = re.compile(rf"\.{re.escape(path.name[:50])}\.[0-9a-f]{{8}}\.partial")
    with suppress(OSError):
        for name in filter(pattern.fullmatch, os.listdir(path.parent)):
            if os.path.isdir(path.parent / name):
                shutil.rmtree(path.parent / name, ignore_errors=True)
            else:
                system.delete(path.parent / name)
