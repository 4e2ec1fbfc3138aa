"""busviewer text"""

import argparse
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from busviewer.bus.format.open_records import open_records
from busviewer.cli import flags, terminal
from busviewer.cli.sources import as_records_or_file
from busviewer.codecs.busz import Buffer
from busviewer.core.errors import BusviewerError
from busviewer.core.job import Job
from busviewer.core.sequences import MAX_BASES
from busviewer.files.endings import GZIP, format_of_extension, require_ending
from busviewer.files.input_file import STANDARD_STREAM
from busviewer.files.kind import Options
from busviewer.files.output import Output
from busviewer.files.text_output import gzipped_if_named
from busviewer.registry import identify, refuse_own_files


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="PATH", help="a BUS, BUSZ, BBM or bigWig file; - is standard input")
    flags.add_output(parser, "write to this file (default: standard output)")
    parser.add_argument("-f", "--flags", action="store_true", help="add the flags column")
    parser.add_argument("-d", "--pad", action="store_true", help="add the pad column")
    parser.add_argument(
        "-a", "--showAll", action="store_true", help="print all 32 stored bases of each barcode, even the unused ones"
    )
    parser.add_argument("--barcode", metavar="SEQ", help="print only the records whose barcode is, or starts with, SEQ")
    parser.add_argument(
        "--region", action="append", metavar="CHR:A-B", help="print only this region of a track; may be repeated"
    )
    flags.add_threads(parser)


def run(args: argparse.Namespace) -> int:
    target = flags.output_of(args) or STANDARD_STREAM
    options = Options(
        threads=args.threads,
        flags=args.flags,
        pad=args.pad,
        all_bases=args.showAll,
        barcode=args.barcode,
        regions=args.region or (),
    )
    refuse_own_files(target, args.paths)
    if format_of_extension(target):
        formats = ["TSV", GZIP]
        if all(map(_may_be_track, args.paths)):
            formats += ["bedGraph", "BED"]
        require_ending(target, *formats)
    if args.barcode or format_of_extension(target) == GZIP or Output(target).is_stream:
        size = 0  # unknown, or no disk space is needed
    else:
        size = sum(map(_minimum_text_size, args.paths))
    output = Output(target, inputs=args.paths, force=args.force, like=args.paths[0], expected_size=size)
    with output, gzipped_if_named(output) as write:
        for path in args.paths:
            with terminal.watch(path, prints_data=target == STANDARD_STREAM) as job:
                _write(path, write, options, job)
    return 0


def _may_be_track(path: str) -> bool:
    """Whether the path is a track, or a pipe, whose kind is not known until it is read."""
    return not os.path.isfile(path) or identify(path).name in ("bbm", "bigwig")


def _minimum_text_size(path: str) -> int:
    """The smallest possible size of a BUS or BUSZ file as text, or 0 for any other input."""
    with suppress(BusviewerError), open_records(path) as source:
        bases = min(source.header.barcode_length, MAX_BASES) + min(source.header.umi_length, MAX_BASES)
        return source.count * (bases + len("\t\t0\t1\n"))
    return 0


def _write(path: str, write: Callable[[Buffer], None], options: Options, job: Job) -> None:
    with as_records_or_file(path, job) as source:
        if not isinstance(source, Path):
            from busviewer.bus.text import write_text

            write_text(source, write, options, job)
            return
        kind = identify(source)
        if kind.write_text is None:
            message = (
                "Only BUS, BUSZ, BBM and bigWig files can be printed as text; "
                f"try busviewer inspect on this {kind.title}."
            )
            raise BusviewerError(message, code="wrong-kind", path=source)
        kind.write_text(source, write, options, job)
