"""The command line. Each command is a module in this package, with `configure(parser)` and `run(args) -> int`."""

import argparse
import atexit
import gc
import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from busviewer.cli import terminal
from busviewer.cli.signals import Terminated, raising_on_signals, resend
from busviewer.codecs.backend import BACKENDS, describe_backend, ending_compilation, use_backend
from busviewer.core.errors import BusviewerError, Cancelled, UsageError
from busviewer.core.escaping import printable
from busviewer.core.version import __version__
from busviewer.files.system import allow_many_open_files

COMMANDS = {
    "archive": "store each run in a small archive that is never changed and can be checked by itself",
    "restore": "restore the files of archived runs",
    "compress": "compress BUS files to BUSZ",
    "decompress": "decompress BUSZ files to BUS (also called inflate)",
    "sort": "sort and merge records as bustools does",
    "filter": "keep only the records whose barcodes are in a list",
    "correct": "correct barcodes to an on-list (whitelist) as bustools does",
    "count": "count the UMIs of each gene in each barcode, as bustools does",
    "allowlist": "list the barcodes that are cells, or that have enough reads (also called whitelist)",
    "text": "print BUS or BUSZ as text, and BBM as bedGraph",
    "inspect": "print a summary of a file or folder",
    "check": "read a whole file or dataset, and report any problems",
    "convert": "convert a run to a count matrix, a track to or from BBM, or text to BUS",
    "report": "write an HTML report about a run, a folder of runs, a track or a dataset",
    "render": "save a picture of the window (no display is needed)",
    "demo": "write sample data (two runs, a track and a cell BAM dataset) and open it",
    "desktop": "make a double-click open files in busviewer, or undo that (for this user only)",
}
_ALIASES = {"inflate": "decompress", "whitelist": "allowlist"}
_WITH_A_WINDOW = ("window", "demo")
_CLOSED_PIPE_STATUS = 141


class _Parser(argparse.ArgumentParser):
    def print_help(self, file: object = None) -> None:
        terminal.write_out(self.format_help())

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message[:1].upper()}{message[1:]}; see {self.prog} --help.")


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0 done, 1 failed or errors found, 2 wrong usage."""
    # numpy would start a spinning thread on every core for linear algebra, of which there is none here.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    terminal.prepare_streams()
    allow_many_open_files()
    try:
        with raising_on_signals():
            status = _run(_own_arguments() if argv is None else list(argv))
            terminal.write_out("")  # flushes, while a failure can still be reported
            if argv is None and status == 0:
                atexit.register(gc.freeze)  # or Python's last search for garbage takes a tenth of a short job
            return status
    except BusviewerError as error:
        terminal.show_error(error)
        return 2 if isinstance(error, UsageError) else 1
    except BrokenPipeError:
        terminal.abandon_output()
        return _CLOSED_PIPE_STATUS
    except Terminated as stop:
        signal_number = stop.number
    except (KeyboardInterrupt, Cancelled):
        return 130
    except Exception as error:
        if os.environ.get("BUSVIEWER_DEBUG"):
            raise
        terminal.show_error(BusviewerError(_explain_unexpected(error)))
        return 1
    # Only now is the exception gone, and with it the last unfinished work that has tidying to do.
    return resend(signal_number)


def _own_arguments() -> list[str]:
    """The program's arguments, with * and ? expanded on Windows, whose shells do not expand them."""
    if sys.platform != "win32":
        return sys.argv[1:]
    import glob

    arguments = []
    for word in sys.argv[1:]:
        matches = []
        if "*" in word or "?" in word:  # no file name on Windows can contain either
            matches = sorted(glob.glob(word.replace("[", "[[]")))
        arguments += matches or [word]
    return arguments


def _run(arguments: list[str]) -> int:
    name = _ALIASES.get(arguments[0], arguments[0]) if arguments else ""
    if name in COMMANDS:
        parser = _Parser(prog=f"busviewer {arguments.pop(0)}", description=f"{_capitalised(COMMANDS[name])}.")
    elif name.isalpha() and not os.path.lexists(name):
        raise UsageError(f"There is no command or file called {name}; see busviewer --help.")
    else:
        name, parser = "window", _window_parser()
    parser.add_argument("--version", action="store_true", help="print the version and the backend in use")
    parser.add_argument(
        "--backend", choices=BACKENDS, help="which code reads and writes the files (default: the fastest for the file)"
    )
    if "--version" in _before_separator(arguments):
        with ending_compilation(may_wait=True):
            use_backend(parser.parse_known_args(arguments)[0].backend)
        terminal.write_out(f"busviewer {__version__} {describe_backend()}\n")
        return 0
    command = importlib.import_module(f"{__name__}.{name}")
    command.configure(parser)
    arguments = _without_separator(arguments)
    try:
        args = parser.parse_intermixed_args(getattr(command, "rewrite_arguments", list)(arguments))
    except SystemExit:  # after --help
        return 0
    if "" in getattr(args, "paths", [getattr(args, "path", None)]):  # pathlib would take it for the current folder
        raise UsageError(
            "A path is empty, perhaps because a shell variable is not set. For the current folder, use a dot."
        )
    may_wait = name not in _WITH_A_WINDOW
    with ending_compilation(may_wait, _explain_wait):
        use_backend(args.backend, may_wait)
        status: int = command.run(args)
    return status


def _explain_wait() -> None:
    if sys.stderr.isatty():
        terminal.say("busviewer: The job is done. Waiting a few seconds, once only, for the faster codec to compile.")


def _window_parser() -> _Parser:
    commands = "\n".join(f"  {name:<12}{purpose}" for name, purpose in COMMANDS.items())
    return _Parser(
        prog="busviewer",
        usage="busviewer [PATH ...]\n       busviewer COMMAND [options]",
        description="Open BUS, BUSZ, BBM and cell BAM files in a window, or run a command.",
        epilog=f"commands:\n{commands}\n\nFor the options of a command, run busviewer COMMAND --help.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _before_separator(arguments: list[str]) -> list[str]:
    return arguments[: arguments.index("--")] if "--" in arguments else arguments


def _without_separator(arguments: list[str]) -> list[str]:
    """Remove "--", which argparse loses when paths and flags are mixed, and write a path such as -x as ./-x."""
    flags = _before_separator(arguments)
    paths = arguments[len(flags) + 1 :]
    return flags + [os.path.join(os.curdir, path) if path.startswith("-") and path != "-" else path for path in paths]


def _explain_unexpected(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory; try fewer threads (-t) or close other programs."
    if isinstance(error, ModuleNotFoundError) and not (error.name or "busviewer").startswith("busviewer"):
        return f"This needs the Python package {(error.name or '').partition('.')[0]}, which is not installed."
    details = printable(f"{type(error).__name__}: {error}")
    return f"This is a bug in busviewer ({details}); set BUSVIEWER_DEBUG=1 to get the details for a report."
