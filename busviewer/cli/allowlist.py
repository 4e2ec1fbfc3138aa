"""busviewer allowlist"""

import argparse

from busviewer.bus.allowlist import choose_barcodes
from busviewer.bus.own_files import own_files
from busviewer.bus.run.discovery import find_run
from busviewer.cli import flags, terminal
from busviewer.cli.sources import as_file
from busviewer.core.errors import UsageError
from busviewer.core.units import plural
from busviewer.files.endings import GZIP, require_ending
from busviewer.files.input_file import STANDARD_STREAM
from busviewer.files.output import Output, refuse_inputs
from busviewer.files.text_output import gzipped_if_named


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="IN", help="a BUS or BUSZ file, or a run's folder; - is standard input")
    flags.add_output(parser, "the file to write the barcodes to")
    parser.add_argument(
        "-f",
        "--threshold",
        type=_parse_threshold,
        metavar="N",
        help="list the barcodes with at least N reads (by default, or with 0, the cells above the knee are listed)",
    )
    flags.add_threads(parser)


def _parse_threshold(text: str) -> int | None:
    return None if text == "0" else flags.positive_int(text)


def run(args: argparse.Namespace) -> int:
    if (target := flags.output_of(args)) is None:
        raise UsageError("Name the output with -o, or use -p for standard output.")
    with terminal.watch(args.path) as job, as_file(args.path, job) as path:
        found = find_run(path, job)
        output = Output(target, inputs=[file.path for file in (*found.records, *found.leftovers)], force=args.force)
        refuse_inputs(target, own_files(path, remaking_list=True))
        require_ending(target, "TSV", "CSV", GZIP)
        output.check()
        chosen = choose_barcodes(found, args.threshold, job, args.threads)
        written = 0
        with output, gzipped_if_named(output) as write:
            for lines in chosen.lines:
                write(lines)
                written += lines.count(b"\n")
    if target != STANDARD_STREAM:
        terminal.say(f"{target}: {plural(written, 'barcode')} with {chosen.rule}")
    return 0
