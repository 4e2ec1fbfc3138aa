"""Everything that the command line prints. Control characters in text from files are escaped first."""

import codecs
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from busviewer.cli.progress import ProgressBar
from busviewer.core.errors import BusviewerError, PathName, is_broken_pipe, system_cause
from busviewer.core.escaping import printable
from busviewer.core.findings import Finding
from busviewer.core.job import Job

_ASCII_PUNCTUATION = str.maketrans({"–": "-", "−": "-", "×": "x", "’": "'", "“": '"', "”": '"', "…": "..."})


def _replace_with_ascii(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):  # the handler is also used when a caller decodes the stream
        return "\ufffd", getattr(error, "end", 0)
    plain = error.object[error.start : error.end].translate(_ASCII_PUNCTUATION)
    return plain.encode("ascii", "backslashreplace").decode(), error.end


def prepare_streams() -> None:
    """Make printing work without a console, and with a code page that cannot encode a dash or a file's name."""
    codecs.register_error("busviewer", _replace_with_ascii)
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="busviewer", newline="\n")


def write_out(text: str) -> None:
    """Write text unchanged to standard output. A failure raises BrokenPipeError or BusviewerError."""
    try:
        if text:
            sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        if is_broken_pipe(error):
            raise BrokenPipeError from error
        abandon_output()
        message = f"Cannot be written: {system_cause(error)}."
        raise BusviewerError(message, code="write-failed", path="standard output") from error


def print_line(text: str = "") -> None:
    """Print one line of results on standard output."""
    write_out(printable(text, keep="\t") + "\n")


def abandon_output() -> None:
    """Discard standard output, so that Python does not print a second error when it flushes at exit."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


def say(text: str) -> None:
    """Print one line of information for the user on standard error."""
    with suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def show_error(error: BusviewerError) -> None:
    say(f"busviewer: error: {error}")


def show_finding(path: PathName, finding: Finding) -> None:
    say(f"busviewer: {finding.severity}: {display_name(path)}: {finding}")


def display_name(path: PathName) -> str:
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


@contextmanager
def watch(path: PathName, *, prints_data: bool = False) -> Iterator[Job]:
    """A job on `path` whose findings are printed as they come, under a progress bar if there is a terminal.

    `prints_data` says that the job writes to standard output, where a bar would garble it on the same terminal.
    """
    visible = sys.stderr.isatty() and not (prints_data and sys.stdout.isatty())
    bar = ProgressBar(printable(os.path.basename(display_name(path))))

    def show(finding: Finding) -> None:
        bar.clear()
        show_finding(path, finding)

    job = Job(bar.update if visible else None, show)
    try:
        yield job
    finally:
        job.cancel()  # stops any worker that is still running after a failure or a signal
        bar.clear()
