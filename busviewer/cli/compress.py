"""busviewer compress"""

import argparse
from pathlib import Path

from busviewer.batch.options import BatchOptions
from busviewer.batch.work_list import Action
from busviewer.bus.format.header import Blocking
from busviewer.cli import batch, flags, terminal
from busviewer.core.errors import UsageError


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
    parser.add_argument("-i", "--index", action="store_true", help="also write x.busz.idx; --index=FILE names it")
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
    """The index's name counts only when attached, as in bustools. argparse would take the next word for it."""
    respelled = []
    for argument in arguments:
        if argument.startswith("--index="):
            argument = argument.replace("--index=", "--index-file=", 1)
        elif argument.startswith("-i") and argument not in ("-i", "-io", "-ip"):
            argument = f"--index-file={argument[2:]}"
        respelled.append(argument)
    return respelled


def run(args: argparse.Namespace) -> int:
    if fault := Blocking(args.chunk_size, args.pfd_size).fault():
        raise UsageError(f"{fault}.")
    if args.index_file and batch.is_batch(args):
        raise UsageError("--index=FILE names one index; for several inputs use -i.")
    if args.lossy_umi:
        terminal.say("busviewer: warning: BUSZ has no lossy encoding, so the UMIs are kept exactly.")
    options = BatchOptions(
        block_size=args.chunk_size,
        pfd_size=args.pfd_size,
        index=args.index_file or args.index,
        sort_all=args.sort,
        checksum=args.checksum,
    )
    return batch.convert_all(args, Action.COMPRESS, options)
