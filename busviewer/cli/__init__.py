"""The command line. A command is a module here with `configure(parser)` and `run(args) -> int`."""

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
    "archive": "store runs in archives that are small, never changed, and can be checked by themselves",
    "restore": "give the files of archives back",
    "compress": "turn BUS files into BUSZ",
    "decompress": "turn BUSZ files back into BUS (also: inflate)",
    "sort": "sort and merge records as bustools does",
    "filter": "keep the records of the listed barcodes",
    "correct": "correct barcodes to an on-list as bustools does",
    "count": "count each barcode’s genes as bustools does",
    "allowlist": "write the barcodes of the cells, or those with enough reads (also: whitelist)",
    "text": "print BUS or BUSZ as text, and BBM as bedGraph",
    "inspect": "summarise a file or folder",
    "check": "read all of a file or dataset and report what is wrong",
    "convert": "turn a run into a count matrix, tracks into BBM and back, or text into BUS",
    "report": "write one HTML page on a run, a folder of runs, a track or a dataset",
    "render": "save a picture of the window, with no display needed",
    "demo": "make sample data and open it",
    "desktop": "register or unregister the file types for this user",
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
    """Windows' shells leave * and ? to the program. No name there can hold either."""
    if sys.platform != "win32":
        return sys.argv[1:]
    import glob

    patterns = ((word, word.replace("[", "[[]") if "*" in word or "?" in word else "") for word in sys.argv[1:])
    return [name for word, pattern in patterns for name in sorted(glob.glob(pattern)) or [word]]


def _run(arguments: list[str]) -> int:
    name = _ALIASES.get(arguments[0], arguments[0]) if arguments else ""
    if name in COMMANDS:
        parser = _Parser(prog=f"busviewer {arguments.pop(0)}", description=f"{_capitalised(COMMANDS[name])}.")
    elif name.isalpha() and not os.path.lexists(name):
        raise UsageError(f"There is no command or file called {name}; see busviewer --help.")
    else:
        name, parser = "window", _window_parser()
    parser.add_argument("--version", action="store_true", help="print the version and the backend in use")
    parser.add_argument("--backend", choices=BACKENDS, help="the codecs to use (default: the fastest for the file)")
    if "--version" in _before_separator(arguments):
        with ending_compilation(may_wait=True):
            use_backend(parser.parse_known_args(arguments)[0].backend)
        terminal.write_out(f"busviewer {__version__} {describe_backend()}\n")
        return 0
    command = importlib.import_module(f"{__name__}.{name}")
    command.configure(parser)
    arguments = _without_separator(arguments)
    try:
        args = parser.parse_intermixed_args(getattr(command, "respell", list)(arguments))
    except SystemExit:  # after --help
        return 0
    if "" in getattr(args, "paths", [getattr(args, "path", None)]):  # pathlib would take it for the current folder
        raise UsageError("A path is empty, perhaps from a variable that is not set; the current folder is a dot.")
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
        epilog=f"commands:\n{commands}\n\nbusviewer COMMAND --help describes each.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _before_separator(arguments: list[str]) -> list[str]:
    return arguments[: arguments.index("--")] if "--" in arguments else arguments


def _without_separator(arguments: list[str]) -> list[str]:
    """Spell the paths after "--" so that they need none: argparse loses it when paths and flags are mixed."""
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
