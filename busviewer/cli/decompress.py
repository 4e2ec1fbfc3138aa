"""busviewer decompress, or inflate"""

import argparse

from busviewer.batch.work_list import Action
from busviewer.bus.convert.options import WriteOptions
from busviewer.cli import batch


def configure(parser: argparse.ArgumentParser) -> None:
    batch.add_common_flags(parser, "BUSZ")
    parser.add_argument("--salvage", action="store_true", help="write every intact block of a damaged file")


def run(args: argparse.Namespace) -> int:
    return batch.convert_all(args, Action.DECOMPRESS, WriteOptions())
