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
        help="records in a block (default: %(default)s)",
    )
    parser.add_argument(
        "-P",
        "--pfd-size",
        type=flags.positive_int,
        default=defaults.pfd_size,
        metavar="N",
        help="ECs in a sub-block, a multiple of 32 (default: %(default)s)",
    )
    parser.add_argument("-i", "--index", action="store_true", help="also write x.busz.idx; -i FILE names it")
    parser.add_argument("--index-file", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--checksum", action="store_true", help="also write x.busz.sha256")
    parser.add_argument(
        "--sort", action="store_true", help="sort and merge the records first, as the sort command does"
    )
    parser.add_argument("--salvage", action="store_true", help="store the whole records of a file that is cut short")
    parser.add_argument(
        "-L", "--lossy-umi", action="store_true", help=argparse.SUPPRESS
    )  # bustools takes it, and ignores it too


def respell(arguments: list[str]) -> list[str]:
    """The index's name is optional, so argparse would take any next word for it, or none."""
    respelled, rest = [], arguments[::-1]
    while rest:
        argument = rest.pop()
        if not (match := _INDEX_FLAG.fullmatch(argument)) or argument in ("-io", "-ip"):
            respelled.append(argument)
            continue
        name = match["short"] or match["long"] or (rest.pop() if rest and _names_index(rest[-1]) else "")
        respelled += [f"-{letter}" for letter in match["before"] or ""]
        respelled.append(f"--index-file={name}" if name else "-i")
    return respelled


def _names_index(word: str) -> bool:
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
        raise UsageError(f"{args.index_file} would name one index; for several inputs give -i no name.")
    if args.lossy_umi:
        terminal.say("busviewer: warning: BUSZ has no lossy encoding, so the UMIs are kept exactly.")
    options = WriteOptions(blocking, index=args.index_file or args.index, checksum=args.checksum, sort=args.sort)
    return batch.convert_all(args, Action.COMPRESS, options)
