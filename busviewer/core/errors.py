"""Failures that the user can act on. Any other exception is a bug."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from busviewer.core.findings import Advice, Finding, Severity, with_advice

PathName = str | os.PathLike[str]


class BusviewerError(Exception):
    """A `message` that names the cause, and `advice` on the way out. It prints as "path: where: message advice"."""

    default_code = "failed"

    def __init__(
        self,
        message: str,
        *,
        code: str | None = None,
        where: str = "",
        path: PathName | None = None,
        advice: Advice | str = "",
    ) -> None:
        super().__init__(message)
        self.message = message
        self.code = code or self.default_code
        self.where = where
        self.path = path
        self.advice = advice

    def __str__(self) -> str:
        return self.spelled_out(window=False)

    def spelled_out(self, *, window: bool) -> str:
        parts = (os.fspath(self.path or ""), self.where, with_advice(self.message, self.advice, window=window))
        return ": ".join(filter(None, parts))

    def finding(self) -> Finding:
        return Finding(Severity.ERROR, self.code, self.message, self.where, advice=self.advice)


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


def for_window(error: BaseException) -> str:
    """Use this in the window, never `str`, whose advice names flags."""
    return error.spelled_out(window=True) if isinstance(error, BusviewerError) else str(error)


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


def is_broken_pipe(error: OSError) -> bool:
    """For an error in writing. Windows reports a pipe that its reader has left as an invalid argument."""
    return isinstance(error, BrokenPipeError) or (sys.platform == "win32" and error.errno == errno.EINVAL)


def system_cause(error: OSError) -> str:
    if error.errno == errno.ENOENT:  # Windows has several wordings of it, some misleading
        return "no such file or directory"
    cause = (error.strerror or str(error)).rstrip(".")
    return cause[:1].lower() + cause[1:]
