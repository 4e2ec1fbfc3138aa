"""busviewer convert"""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from busviewer.cli import flags, terminal
from busviewer.core.errors import UsageError
from busviewer.tracks.convert.conversion import TrackOptions, convert_track
from busviewer.tracks.format.recognition import format_by_name


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="IN", help="a bigWig, bedGraph or BBM file, or BUS text; - is standard input")
    parser.add_argument("target", metavar="OUT", help="ends in .bbm, .bw, .bedGraph, .bedGraph.gz, .bus or .busz")
    parser.add_argument(
        "--scale", type=float, metavar="X", help="multiply input values by this: 100 for fractions, 1 for percentages"
    )
    parser.add_argument("--chrom-sizes", type=Path, metavar="FILE", help="a .chrom.sizes or .fai file, for a bedGraph")
    parser.add_argument("--verify", action="store_true", help="read the track back and compare it with the source")
    flags.add_force(parser)
    flags.add_threads(parser)


def run(args: argparse.Namespace) -> int:
    if args.target.lower().endswith((".bus", ".busz")):
        from busviewer.bus.convert.from_text import bus_from_text

        if args.scale is not None or args.chrom_sizes or args.verify:
            raise UsageError("--scale, --chrom-sizes and --verify are for tracks, not for BUS text.")
        with terminal.watch(args.source) as job:
            bus_from_text(args.source, args.target, job, force=args.force)
    elif format_by_name(args.target):
        options = TrackOptions(args.scale, args.chrom_sizes, args.force, args.verify, args.threads)
        with _without_panic_reports(), terminal.watch(args.source) as job:
            convert_track(args.source, args.target, options, job)
    else:
        message = "The name must end in .bbm, .bw, .bedGraph, .bedGraph.gz, .bus or .busz to say what to write."
        raise UsageError(message, path=args.target)
    return 0


@contextmanager
def _without_panic_reports() -> Iterator[None]:
    """pybigtools prints a Rust backtrace for a damaged file, straight to the descriptor. Our own error follows."""
    original = sys.__stderr__
    if original is None or original is not sys.stderr:
        yield
        return
    with open(os.dup(2), "w", 1, original.encoding, original.errors) as ours, open(os.devnull, "wb") as nowhere:
        try:
            sys.stderr = ours
            os.dup2(nowhere.fileno(), 2)
            yield
        finally:
            os.dup2(ours.fileno(), 2)
            sys.stderr = original
