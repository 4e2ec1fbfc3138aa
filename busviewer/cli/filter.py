"""busviewer filter"""

import argparse

from busviewer.bus.convert.filter import ListedBarcodes, filter_records
from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.convert.record_writer import blocking_for, check_target
from busviewer.bus.convert.same_run_check import warn_of_other_run
from busviewer.bus.format.open_records import open_stream
from busviewer.bus.side_files.onlist import read_onlist
from busviewer.cli import flags, terminal
from busviewer.core.errors import UsageError
from busviewer.core.units import plural
from busviewer.files.input_file import STANDARD_STREAM


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="IN", help="a BUS or BUSZ file; - is standard input")
    parser.add_argument(
        "-w", "--onlist", "--whitelist", required=True, metavar="LIST", help="a file with the barcodes to keep"
    )
    flags.add_output(parser, "the file to write: BUSZ if its name ends in .busz, otherwise BUS")
    parser.add_argument("--verify", action="store_true", help="read the output back, and check that it is correct")
    flags.add_threads(parser)


def run(args: argparse.Namespace) -> int:
    if (target := flags.output_of(args)) is None:
        raise UsageError("Name the output with -o, or use -p for standard output.")
    if args.path == args.onlist == STANDARD_STREAM:
        raise UsageError("The records and the list cannot both come from standard input.")
    flags.refuse_binary_on_terminal(target, args.force)
    options = WriteOptions(blocking_for(target), verify=args.verify, force=args.force, threads=args.threads)
    check_target(target, options, [args.path, args.onlist])
    with terminal.watch(args.path) as job, open_stream(args.path, job) as source:
        warn_of_other_run([args.path], target, job)
        onlist = read_onlist(args.onlist, job).fitted(source.header)
        wanted = ListedBarcodes(onlist, source.header)
        written = filter_records(source, wanted, target, options, job, inputs=[args.onlist])
        for finding in wanted.findings(written.count):
            job.report(finding)
    if target != STANDARD_STREAM:
        terminal.say(f"{target}: kept {plural(written.count, 'record')}")
    return 0
