"""Code shared by `compress` and `decompress`: converts each path, and continues if one file fails."""

import argparse
import os
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from busviewer.batch.conversion import convert, convert_to_named_output
from busviewer.batch.options import BatchOptions
from busviewer.batch.planning import plan
from busviewer.batch.work_list import Action, Result, find_entries
from busviewer.bus.convert.options import WriteOptions
from busviewer.cli import flags, terminal
from busviewer.core.errors import BusviewerError, PathName, UsageError
from busviewer.core.findings import Severity, has_errors
from busviewer.core.job import Job
from busviewer.core.units import format_ratio, format_size, plural
from busviewer.files.input_file import STANDARD_STREAM, is_pipe


def add_common_flags(parser: argparse.ArgumentParser, kind: str) -> None:
    parser.add_argument(
        "paths", nargs="+", metavar="IN", help=f"a {kind} file or a folder of them; - is standard input"
    )
    flags.add_output(
        parser, "the file to write, or a folder if there are several inputs (default: the same folder as each input)"
    )
    flags.add_threads(parser)
    parser.add_argument("--verify", action="store_true", help="read the output back and compare it with the input")
    parser.add_argument("--remove-source", action="store_true", help="verify the output, and then delete the input")


def is_batch(args: argparse.Namespace) -> bool:
    return len(args.paths) > 1 or os.path.isdir(args.paths[0])


def convert_all(args: argparse.Namespace, action: Action, writing: WriteOptions) -> int:
    writing = replace(writing, verify=args.verify, remove_source=args.remove_source, salvage=args.salvage)
    options = BatchOptions(writing=writing, workers=args.threads, if_exists="replace" if args.force else "refuse")
    output = flags.output_of(args)
    if output == STANDARD_STREAM and is_batch(args):
        raise UsageError("Only one file can be written to standard output; name a folder with -o.")
    if output is not None and not is_batch(args) and not _names_folder(output):
        flags.refuse_binary_on_terminal(output, args.force)
        return _run(
            args.paths[0], output, action, partial(convert_to_named_output, args.paths[0], output, action, options)
        )
    if any(map(is_pipe, args.paths)):
        raise UsageError("Piped input has no file name to use for the output. Give it alone, with -o FILE or -p.")
    if output and os.path.exists(output) and not os.path.isdir(output):
        raise UsageError("With several inputs or a folder, -o must name a folder.", path=output)
    options = replace(options, folder=Path(output) if output else None)
    with terminal.watch(output or args.paths[0]) as job:
        search = Job(on_finding=lambda finding: terminal.say(f"busviewer: {finding.severity}: {finding}"))
        entries = find_entries(map(Path, args.paths), action, search)
        if not entries:
            raise BusviewerError(f"No {action} were found.", path=", ".join(args.paths))
        steps = plan(entries, entries, options, job)
    status = int(has_errors(search.findings))
    for step in steps:
        status |= _run(step.entry.source, step.target, action, partial(convert, step, options, args.threads))
    return status


def _run(source: PathName, target: PathName, action: Action, work: Callable[[Job], Result]) -> int:
    try:
        with terminal.watch(source) as job:
            result = work(job)
    except UsageError:
        raise
    except BusviewerError as error:
        error.path = error.path or source
        terminal.show_error(error)
        return 1
    if sys.stderr.isatty() or result.removed or result.verified:
        terminal.say(_describe(source, target, result, action))
    # Fail if side files were not copied, so that a script does not delete the folder that has their only copy.
    return int(any(each.severity is Severity.ERROR or each.code == "side-file-not-copied" for each in result.findings))


def _names_folder(output: str) -> bool:
    return output != STANDARD_STREAM and (os.path.isdir(output) or output.endswith((os.sep, "/")))


def _describe(source: PathName, target: PathName, result: Result, action: Action) -> str:
    facts = [f"{format_size(result.bytes_in)} to {format_size(result.bytes_out)}"]
    if action is Action.COMPRESS:
        facts[0] += f" ({format_ratio(result.bytes_in, result.bytes_out)})"
    if result.verified:
        facts.append("verified")
    if result.copied:
        facts.append(f"{plural(len(result.copied), 'side file')} copied")
    if result.removed:
        facts.append("source deleted")
    shown = "standard output" if target == STANDARD_STREAM else os.fspath(target)
    return f"{terminal.display_name(source)} -> {shown}: {', '.join(facts)}"
