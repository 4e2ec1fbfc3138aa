"""What `compress` and `decompress` share: naming the outputs, and going on after one file fails."""

import argparse
import os
import sys
from collections.abc import Callable

from busviewer.bus.convert.source_removal import Outcome
from busviewer.cli import flags, terminal
from busviewer.core.errors import BusviewerError, PathName, UsageError
from busviewer.core.findings import has_errors
from busviewer.core.job import Job
from busviewer.core.units import format_ratio, format_size
from busviewer.files.input_file import STANDARD_STREAM, is_pipe
from busviewer.files.output import make_folder

Convert = Callable[[PathName, PathName, Job], Outcome]


def add_common_flags(parser: argparse.ArgumentParser, kind: str) -> None:
    parser.add_argument(
        "paths", nargs="+", metavar="IN", help=f"a {kind} file or a folder of them; - is standard input"
    )
    flags.add_output(parser, "the file to write or, for several inputs, the folder (default: beside each input)")
    flags.add_threads(parser)
    parser.add_argument("--verify", action="store_true", help="read the output back and compare it with the input")
    parser.add_argument("--remove-source", action="store_true", help="verify, and then delete the input")


def is_batch(args: argparse.Namespace) -> bool:
    return len(args.paths) > 1 or os.path.isdir(args.paths[0])


def convert_all(args: argparse.Namespace, convert: Convert, compress: bool) -> int:
    output = flags.output_of(args)
    to_folder = output not in (None, STANDARD_STREAM) and (is_batch(args) or _names_folder(output or ""))
    failed = False
    for source, target in _pairs(args, output, to_folder, compress):
        flags.refuse_binary_on_terminal(os.fspath(target), args.force)
        try:
            if to_folder and os.path.exists(source):
                make_folder(os.path.dirname(target) or os.curdir)
            with terminal.watch(source) as job:
                outcome = convert(source, target, job)
        except UsageError:
            raise
        except BusviewerError as error:
            terminal.show_error(error)
            failed = True
        else:
            failed |= has_errors(outcome.findings)
            if sys.stderr.isatty() or outcome.removed or outcome.verified:
                terminal.say(_describe(outcome, compress))
    return int(failed)


def _pairs(
    args: argparse.Namespace, output: str | None, to_folder: bool, compress: bool
) -> list[tuple[PathName, PathName]]:
    if output is not None and not to_folder:
        if is_batch(args):
            raise UsageError("Only one file can go to standard output; name a folder with -o.")
        return [(args.paths[0], output)]
    if any(map(is_pipe, args.paths)):
        raise UsageError("Piped input has no name to give its output: give it alone, with -o FILE or -p.")
    if output and os.path.exists(output) and not os.path.isdir(output):
        raise UsageError("With several inputs or a folder, -o must name a folder.", path=output)
    from busviewer.batch.planning import find_conversions, name_outputs

    conversions = name_outputs(find_conversions(args.paths, compress), output, side_files=False)
    if not conversions:
        raise BusviewerError(f"No {'BUS' if compress else 'BUSZ'} files were found.", path=", ".join(args.paths))
    # A file that is called "-" stays a file.
    return [(os.path.join(os.curdir, source) if str(source) == "-" else source, to) for source, to, _ in conversions]


def _names_folder(output: str) -> bool:
    return os.path.isdir(output) or output.endswith((os.sep, "/"))


def _describe(outcome: Outcome, compress: bool) -> str:
    target = "standard output" if str(outcome.target) == STANDARD_STREAM else outcome.target
    facts = [f"{format_size(outcome.bytes_in)} to {format_size(outcome.bytes_out)}"]
    if compress:
        facts[0] += f" ({format_ratio(outcome.bytes_in, outcome.bytes_out)})"
    facts += [word for word, true in (("verified", outcome.verified), ("source deleted", outcome.removed)) if true]
    return f"{outcome.source} -> {target}: {', '.join(facts)}"
