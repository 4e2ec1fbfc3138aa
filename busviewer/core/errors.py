"""Failures that the user can act on. Any other exception is a bug."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from busviewer.core.findings import Finding, Severity

PathName = str | os.PathLike[str]


class BusviewerError(Exception):
    """One sentence that names the cause. It prints as "path: where: message"."""

    default_code = "failed"

    def __init__(self, message: str, *, code: str | None = None, where: str = "", path: PathName | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.code = code or self.default_code
        self.where = where
        self.path = path

    def __str__(self) -> str:
        return ": ".join(part for part in (os.fspath(self.path or ""), self.where, self.message) if part)

    def finding(self) -> Finding:
        return Finding(Severity.ERROR, self.code, self.message, self.where)


class FormatError(BusviewerError):
    """The bytes break the rules of their format, or are of another format."""

    default_code = "damaged"


class FileChanged(BusviewerError):
    """An open file was deleted, replaced or rewritten."""

    default_code = "file-changed"


class UsageError(BusviewerError):
    """The request makes no sense, whatever the files hold."""

    default_code = "usage"


class Cancelled(Exception):
    """The user stopped a job."""


@contextmanager
def reading(path: PathName) -> Iterator[None]:
    """Turn the system's refusal into our error, and put the file's name on errors that lack one."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise BusviewerError(f"Cannot be read: {system_cause(error)}.", code="unreadable", path=path) from error
    except BusviewerError as error:
        error.path = error.path or path
        raise


def system_cause(error: OSError) -> str:
    cause = error.strerror or str(error)
    return cause[:1].lower() + cause[1:]
