"""Failures that the user can act on. Any other exception is a bug."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from busviewer.core.findings import Advice, Finding, Severity, with_advice

PathName = str | os.PathLike[str]


class BusviewerError(Exception):
    """The error that busviewer raises for bad input, such as a missing, damaged or unsuitable file.

    It prints as "path: where: message advice". Each parameter is also an attribute.

    Parameters
    ----------
    message
        What went wrong.
    code
        A short name for the kind of error, such as "wrong-kind". Codes stay the same in later releases.
    where
        The position in the file, such as "line 12". It may be empty.
    path
        The file that the error is about, or None.
    advice
        What the user can do about it. It may be empty.
    """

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
        return self.full_text(window=False)

    def full_text(self, *, window: bool) -> str:
        """The full text of the error, with the advice for the window or for the command line."""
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
    """The request is invalid, whatever the files contain."""

    default_code = "usage"


class Cancelled(Exception):
    """The user stopped a job."""


def for_window(error: BaseException) -> str:
    """The text of an error for the window. Do not use `str` there, because its advice names command-line flags."""
    return error.full_text(window=True) if isinstance(error, BusviewerError) else str(error)


@contextmanager
def reading(path: PathName) -> Iterator[None]:
    """Turn an `OSError` into a `BusviewerError`, and add `path` to errors that name no file."""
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
    """Whether a write failed because the pipe's reader has gone. Windows reports that as an invalid argument."""
    return isinstance(error, BrokenPipeError) or (sys.platform == "win32" and error.errno == errno.EINVAL)


def system_cause(error: OSError) -> str:
    if error.errno == errno.ENOENT:  # Windows has several wordings of it, some misleading
        return "no such file or directory"
    cause = (error.strerror or str(error)).rstrip(".")
    return cause[:1].lower() + cause[1:]
