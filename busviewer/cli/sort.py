"""busviewer sort"""

import argparse
import os
import re

from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.convert.record_writer import RecordWriter, blocking_for
from busviewer.bus.convert.same_run_check import warn_of_other_run
from busviewer.bus.convert.sort import sorted_records
from busviewer.bus.convert.sort_plan import DEFAULT_MEMORY
from busviewer.cli import flags, terminal
from busviewer.codecs.backend import chosen_backend, use_backend
from busviewer.core.errors import UsageError
from busviewer.files.input_file import STANDARD_STREAM
from busviewer.files.output import make_folder

_OTHER_ORDERS = ("--umi", "-u", "--count", "-c", "--flags", "--flags-bc", "--no-flags", "-n")
_GIGABYTES_BELOW = 128
_UNITS = {"K": 1024, "M": 1024**2, "G": 1024**3, "T": 1024**4}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="IN", help="a BUS or BUSZ file; - is standard input")
    flags.add_output(parser, "the sorted file: BUSZ if its name ends in .busz, otherwise BUS")
    parser.add_argument(
        "-m",
        "--memory",
        type=_size,
        default=DEFAULT_MEMORY,
        metavar="SIZE",
        help="the maximum memory to use, such as 500M or 4G; 4 also means 4G (default: 1 GB)",
    )
    parser.add_argument(
        "-T", "--temp", metavar="DIR", help="a folder or name prefix for temporary files (default: the output's folder)"
    )
    parser.add_argument("--verify", action="store_true", help="read the output back, and check that no read was lost")
    flags.add_threads(parser)
    for flag in _OTHER_ORDERS:
        parser.add_argument(flag, action="store_const", const=flag, dest="other_order", help=argparse.SUPPRESS)
    parser.add_argument("-s", action="store_true", help=argparse.SUPPRESS)  # bustools also accepts and ignores it


def _size(text: str) -> int:
    """Parse a size as bustools does. Units are powers of 1024; a bare number is gigabytes if small, or else bytes."""
    match = re.fullmatch(r"(\d{1,20}(?:\.\d+)?) ?(?:([KMGT])I?)?B?", text.strip().upper())
    if not match:
        raise argparse.ArgumentTypeError(f"{text} is not a size such as 500M or 4G")
    number = float(match[1])
    if match[2]:
        unit = _UNITS[match[2]]
    elif number < _GIGABYTES_BELOW and "B" not in match[0]:
        unit = _UNITS["G"]
    else:
        unit = 1
    return int(number * unit)


def run(args: argparse.Namespace) -> int:
    if args.other_order:
        raise UsageError(f"busviewer sorts only by barcode, UMI, EC and flags; for {args.other_order}, use bustools.")
    target = flags.output_of(args)
    if target is None:
        raise UsageError("Name the sorted file with -o, or use -p for standard output.")
    if args.paths.count(STANDARD_STREAM) > 1:
        raise UsageError("Standard input can be read only once.")
    flags.refuse_binary_on_terminal(target, args.force)
    if args.memory < DEFAULT_MEMORY:
        use_backend(chosen_backend())  # numba only if asked for, as loading it could exceed -m
    options = WriteOptions(blocking_for(target), verify=args.verify, force=args.force, threads=1)
    writer = RecordWriter(target, options, args.paths, like=args.paths[-1])
    if args.temp and args.temp.endswith(("/", os.sep)):
        make_folder(args.temp)
    with (
        terminal.watch(args.paths[0] if len(args.paths) == 1 else target) as job,
        sorted_records(
            args.paths, memory=args.memory, temporary=args.temp or None, threads=args.threads, writer=writer, job=job
        ) as result,
    ):
        warn_of_other_run(args.paths, target, job)
        writer.write_chunks(result.header, result.chunks, job, result.input_reads)
    return 0
