"""All that the command line prints. Text from files never reaches the terminal as escapes."""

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

_PLAIN_MARKS = str.maketrans({"–": "-", "−": "-", "×": "x", "’": "'", "“": '"', "”": '"', "…": "..."})


def _spell_plainly(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):  # a caller reads the stream too
        return "\ufffd", getattr(error, "end", 0)
    plain = error.object[error.start : error.end].translate(_PLAIN_MARKS)
    return plain.encode("ascii", "backslashreplace").decode(), error.end


def prepare_streams() -> None:
    """Survive a launcher that gives no console, and a code page that cannot spell a dash or a file's name."""
    codecs.register_error("busviewer", _spell_plainly)
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="busviewer", newline="\n")


def write_out(text: str) -> None:
    """Write to standard output as it is, and fail properly if that cannot be done."""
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
    """One line of results, on standard output."""
    write_out(printable(text, keep="\t") + "\n")


def abandon_output() -> None:
    """Keep Python from trying, and loudly failing, to flush standard output again as it exits."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


def say(text: str) -> None:
    """One line for the person watching, on standard error."""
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
