"""busviewer decompress, or inflate"""

import argparse

from busviewer.bus.convert.decompress import DecompressOptions, decompress_file
from busviewer.cli import batch


def configure(parser: argparse.ArgumentParser) -> None:
    batch.add_common_flags(parser, "BUSZ")
    parser.add_argument("--salvage", action="store_true", help="write every intact block of a damaged file")


def run(args: argparse.Namespace) -> int:
    options = DecompressOptions(args.verify, args.remove_source, args.salvage, args.force, args.threads)
    return batch.convert_all(args, lambda source, target, job: decompress_file(source, target, options, job), False)
