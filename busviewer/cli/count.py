"""busviewer count"""

import argparse
from pathlib import Path

from busviewer.bus.counts.count_files import count_files
from busviewer.bus.counts.rules.gene_table import GeneFiles
from busviewer.bus.counts.rules.molecules import Rules
from busviewer.cli import flags, terminal
from busviewer.core.errors import UsageError
from busviewer.core.units import plural
from busviewer.files.input_file import STANDARD_STREAM

_UNSUPPORTED_FLAGS = ("--em", "--hist", "--rawcounts")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", metavar="IN", help="a BUS or BUSZ file, sorted or not; - is standard input")
    add("-o", "--output", required=True, metavar="PREFIX", help="the start of the names of the output files")
    add("-g", "--genemap", required=True, type=Path, metavar="T2G", help="the transcript-to-gene table")
    add("-e", "--ecmap", required=True, type=Path, metavar="EC", help="the run’s matrix.ec")
    add("-t", "--txnames", required=True, type=Path, metavar="FILE", help="the run’s transcripts.txt")
    add("--genecounts", action="store_true", help="count by gene; this is required")
    add(
        "--umi-gene",
        action="store_true",
        help="count UMIs per gene, as kb does: a UMI whose reads have no gene in common counts as several molecules",
    )
    add("--cm", action="store_true", help="count reads, for data without UMIs")
    add(
        "-m",
        "--multimapping",
        action="store_true",
        help="divide a molecule that matches several genes equally among them",
    )
    add(
        "-s",
        "--split",
        type=Path,
        metavar="FILE",
        help="the list of nascent transcripts, to write three matrices: nascent, mature and ambiguous",
    )
    flags.add_force(parser)
    flags.add_threads(parser, ["--threads"])
    for flag in _UNSUPPORTED_FLAGS:
        add(flag, action="store_const", const=flag, dest="refused", help=argparse.SUPPRESS)
    add("-d", "--downsample", help=argparse.SUPPRESS)


def run(args: argparse.Namespace) -> int:
    if args.refused:
        raise UsageError(f"{args.refused} is not supported by busviewer; use bustools for it.")
    if args.downsample is not None:
        raise UsageError("-d or --downsample is not supported by busviewer; use bustools for it.")
    if not args.genecounts:
        raise UsageError("Counts by EC are not supported by busviewer; add --genecounts, or use bustools.")
    if not args.output:
        raise UsageError("The name after -o is empty.")
    files = GeneFiles(args.ecmap, args.txnames, args.genemap, args.split)
    if [*args.paths, *map(str, files)].count(STANDARD_STREAM) > 1:
        raise UsageError("Standard input can be read only once.")
    rules = Rules(umi_gene=args.umi_gene and not args.cm, by_reads=args.cm, multimapping=args.multimapping)
    with terminal.watch(args.paths[0]) as job:
        shape = count_files(args.paths, args.output, files, rules, job, force=args.force, threads=args.threads)
    terminal.say(f"{args.output}: {plural(shape.barcodes, 'barcode')} × {plural(shape.genes, 'gene')}")
    return 0
