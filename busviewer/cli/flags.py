"""Flags that several commands share, spelled as bustools spells them."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from busviewer.batch.options import default_threads
from busviewer.core.errors import UsageError
from busviewer.files.input_file import STANDARD_STREAM


def positive_int(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text} is not a whole number of 1 or more")
    return int(text)


def add_output(parser: argparse.ArgumentParser, help: str) -> None:
    """Add -o, -p and --force. `output_of` reads the first two."""
    parser.add_argument("-o", "--output", metavar="OUT", help=help)
    parser.add_argument("-p", "--pipe", action="store_true", help="write to standard output")
    add_force(parser)


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="replace output files that exist")


def add_threads(parser: argparse.ArgumentParser, names: Sequence[str] = ("-t", "--threads")) -> None:
    default = default_threads()
    parser.add_argument(
        *names, type=positive_int, default=default, metavar="N", help=f"threads to use (default: {default})"
    )


def add_side_files(parser: argparse.ArgumentParser) -> None:
    """Add -e, -g and -w, which replace the side files that would be found automatically."""
    add = parser.add_argument
    default = "(default: found automatically)"
    add("-e", "--ecmap", type=Path, metavar="FILE", help=f"the run's matrix.ec {default}")
    add("-g", "--genemap", type=Path, metavar="FILE", help=f"the run's transcript-to-gene table (t2g) {default}")
    add("-w", "--onlist", "--whitelist", type=Path, metavar="FILE", help=f"the run's on-list (whitelist) {default}")


def add_dataset_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--deep", action="store_true", help="for BAM files and datasets, also examine every read")
    parser.add_argument(
        "--genome",
        metavar="NAME",
        help="the genome that the cells should match, in the contamination check (default: the one with the most hits)",
    )


def output_of(args: argparse.Namespace) -> str | None:
    """The path after -o, "-" for -p, or None for neither. As in bustools, -p overrides -o."""
    if args.output == "":
        raise UsageError("The name after -o is empty.")
    output: str | None = STANDARD_STREAM if args.pipe else args.output
    return output


def output_folder(args: argparse.Namespace) -> Path:
    """The folder after -o, for a command whose output is always a folder."""
    if args.output in ("", STANDARD_STREAM) or (os.path.lexists(args.output) and not os.path.isdir(args.output)):
        raise UsageError("-o must name a folder.", path=args.output)
    return Path(args.output)


def refuse_binary_on_terminal(target: str, force: bool) -> None:
    if target == STANDARD_STREAM and sys.stdout.isatty() and not force:
        raise UsageError("Binary data cannot be shown in the terminal; redirect it, or name a file with -o.")
