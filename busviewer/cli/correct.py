"""busviewer correct"""

import argparse

from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.convert.record_writer import blocking_for
from busviewer.bus.counts.correct_files import correct_files, replace_files
from busviewer.cli import flags, terminal
from busviewer.core.errors import UsageError
from busviewer.core.units import plural
from busviewer.files.endings import require_ending
from busviewer.files.input_file import STANDARD_STREAM
from busviewer.files.system import real_path
from busviewer.registry import refuse_own_files

_UNSUPPORTED_FLAGS = {
    ("-s", "--split"): "correcting each half of a barcode by itself",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="IN", help="a BUS or BUSZ file; - is standard input")
    parser.add_argument(
        "-w", "--onlist", "--whitelist", required=True, metavar="LIST", help="the on-list (whitelist) of the kit"
    )
    flags.add_output(parser, "the file to write: BUSZ if its name ends in .busz, otherwise BUS")
    parser.add_argument(
        "-d", "--dump", metavar="FILE", help="write each corrected barcode, before and after correction, to this file"
    )
    parser.add_argument(
        "--nocorrect", action="store_true", help="do not correct; keep only the barcodes that are on the list exactly"
    )
    parser.add_argument(
        "-r",
        "--replace",
        action="store_true",
        help="read LIST as a table of barcodes and their replacements; no record is dropped",
    )
    flags.add_threads(parser)
    for names, purpose in _UNSUPPORTED_FLAGS.items():
        refusal = f"{' or '.join(names)}, {purpose},"
        parser.add_argument(*names, action="store_const", const=refusal, dest="refused", help=argparse.SUPPRESS)


def run(args: argparse.Namespace) -> int:
    if args.refused:
        raise UsageError(f"{args.refused} is not supported by busviewer; use bustools for it.")
    if (target := flags.output_of(args)) is None:
        raise UsageError("Name the output with -o, or use -p for standard output.")
    if [*args.paths, args.onlist].count(STANDARD_STREAM) > 1:
        raise UsageError("Standard input can be read only once.")
    if args.dump is not None and real_path(args.dump) == real_path(target):
        raise UsageError("-o and --dump name the same file. Give each of them its own file.")
    if args.dump:
        refuse_own_files(args.dump, args.paths)
        require_ending(args.dump, "TSV")
    flags.refuse_binary_on_terminal(target, args.force)
    options = WriteOptions(blocking_for(target), force=args.force, threads=args.threads)
    with terminal.watch(args.paths[0]) as job:
        if args.replace:  # as in bustools, --nocorrect then has no effect
            written, replaced = replace_files(args.paths, args.onlist, target, options, job, dump=args.dump)
            outcomes = f"{replaced:,} replaced, {written - replaced:,} not in the table"
        else:
            records = correct_files(args.paths, args.onlist, target, options, job, exact=args.nocorrect, dump=args.dump)
            written = records.kept
            outcomes = f"{records.listed:,} on the list, {records.corrected:,} corrected, {records.dropped:,} dropped"
    if target != STANDARD_STREAM:
        terminal.say(f"{target}: kept {plural(written, 'record')} ({outcomes})")
    return 0
