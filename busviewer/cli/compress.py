"""busviewer compress"""

import argparse
import os
import re
from contextlib import suppress
from pathlib import Path

from busviewer.batch.work_list import Action
from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.format.header import BUS_MAGIC, BUSZ_MAGIC, Blocking
from busviewer.cli import batch, flags, terminal
from busviewer.core.errors import BusviewerError, UsageError
from busviewer.files.input_file import InputFile, is_pipe

_INDEX_FLAG = re.compile(r"-(?P<before>[Lp]*)i(?P<short>.*)|--i(n(d(ex?)?)?)?(=(?P<long>.*))?", re.DOTALL)


def configure(parser: argparse.ArgumentParser) -> None:
    defaults = Blocking()
    batch.add_common_flags(parser, "BUS")
    parser.add_argument(
        "-N",
        "--chunk-size",
        type=flags.positive_int,
        default=defaults.block_size,
        metavar="N",
        help="the number of records in each block (default: %(default)s)",
    )
    parser.add_argument(
        "-P",
        "--pfd-size",
        type=flags.positive_int,
        default=defaults.pfd_size,
        metavar="N",
        help="the number of ECs in each sub-block; it must be a multiple of 32 (default: %(default)s)",
    )
    parser.add_argument(
        "-i", "--index", action="store_true", help="also write an index, NAME.busz.idx; use -i FILE for another name"
    )
    parser.add_argument("--index-file", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--checksum", action="store_true", help="also write a checksum file, NAME.busz.sha256")
    parser.add_argument(
        "--sort", action="store_true", help="sort and merge the records first, as the sort command does"
    )
    parser.add_argument("--salvage", action="store_true", help="if a file is truncated, compress its complete records")
    # bustools also accepts this flag and ignores it.
    parser.add_argument("-L", "--lossy-umi", action="store_true", help=argparse.SUPPRESS)


def rewrite_arguments(arguments: list[str]) -> list[str]:
    """Rewrite `-i FILE` as `--index-file=FILE`. The name is optional, and argparse cannot tell it from an input."""
    rewritten, rest = [], arguments[::-1]
    while rest:
        argument = rest.pop()
        if not (match := _INDEX_FLAG.fullmatch(argument)) or argument in ("-io", "-ip"):
            rewritten.append(argument)
            continue
        name = match["short"] or match["long"]
        if not name and rest and _is_index_name(rest[-1]):
            name = rest.pop()
        rewritten += [f"-{letter}" for letter in match["before"] or ""]
        rewritten.append(f"--index-file={name}" if name else "-i")
    return rewritten


def _is_index_name(word: str) -> bool:
    if word.startswith("-") or word.lower().endswith((".bus", ".busz")) or os.path.isdir(word) or is_pipe(word):
        return False
    with suppress(BusviewerError), InputFile(word) as file:
        return file.read(0, len(BUS_MAGIC)) not in (BUS_MAGIC, BUSZ_MAGIC)
    return bool(word)


def run(args: argparse.Namespace) -> int:
    blocking = Blocking(args.chunk_size, args.pfd_size)
    if fault := blocking.fault():
        raise UsageError(f"{fault}.")
    if args.index_file and batch.is_batch(args):
        raise UsageError(f"{args.index_file} can be the index of only one file. With several inputs, use -i alone.")
    if args.lossy_umi:
        terminal.say("busviewer: warning: BUSZ has no lossy encoding, so the UMIs are kept exactly.")
    options = WriteOptions(blocking, index=args.index_file or args.index, checksum=args.checksum, sort=args.sort)
    return batch.convert_all(args, Action.COMPRESS, options)
