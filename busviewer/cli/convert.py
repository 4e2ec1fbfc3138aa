"""busviewer convert"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from busviewer.cli import flags, terminal
from busviewer.core.errors import UsageError
from busviewer.core.findings import Severity
from busviewer.files.input_file import is_pipe
from busviewer.tracks.convert.conversion import TrackOptions, convert_track
from busviewer.tracks.format.recognition import format_by_name

if TYPE_CHECKING:
    from busviewer.bus.counts.recipe import Choices

_ENDINGS = ".h5ad, matrix.mtx.gz, .bbm, .bw, .bedGraph, .bedGraph.gz, .bus or .busz"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        metavar="IN",
        help="a run’s folder or BUS or BUSZ file; a bigWig, WIG, bedGraph, BED or BBM file; or BUS text. "
        "- is standard input. Several runs, or a folder of runs, are combined into one matrix",
    )
    parser.add_argument("target", metavar="OUT", help=f"the file to write; its ending chooses the format: {_ENDINGS}")
    flags.add_force(parser)
    flags.add_threads(parser)
    add = parser.add_argument_group("for a count matrix").add_argument
    add(
        "-w",
        "--onlist",
        "--whitelist",
        metavar="LIST",
        help="the on-list (whitelist) to correct barcodes to, or None for no correction (default: the one kb used)",
    )
    add(
        "-g",
        "--genemap",
        "--t2g",
        metavar="T2G",
        help="the transcript-to-gene table, or None to count each transcript (default: the one kb used)",
    )
    add(
        "--nascent",
        metavar="FILE",
        help="the list of nascent transcripts, to count nascent, mature and ambiguous UMIs in three layers "
        "(default: the one kb used)",
    )
    add("--cells", action="store_true", help="keep only the cells, which are the barcodes above the knee")
    add("--threshold", type=flags.positive_int, metavar="N", help="keep only the barcodes with at least N UMIs")
    add(
        "--samples",
        metavar="SHEET",
        help="a sample sheet (CSV or TSV) with a column called run; each cell is annotated with the row of its run",
    )
    add("--velocity", action="store_true", help="add the layers spliced and unspliced, for scVelo")
    add(
        "--umi-gene",
        action=argparse.BooleanOptionalAction,
        help="whether to count UMIs per gene, as bustools count --umi-gene does (default: the same as kb did)",
    )
    add = parser.add_argument_group("for a track").add_argument
    add("--scale", type=float, metavar="X", help="multiply input values by this: 100 for fractions, 1 for percentages")
    add(
        "--chrom-sizes",
        type=Path,
        metavar="FILE",
        help="a .chrom.sizes or .fai file that gives the chromosome lengths for WIG, bedGraph or BED input",
    )
    add(
        "--reference",
        type=Path,
        metavar="FILE",
        help="write BBM with the chromosome names and lengths of this BAM, .fai or .chrom.sizes file",
    )
    add("--verify", action="store_true", help="read the track back and compare it with the source")


def run(args: argparse.Namespace) -> int:
    name = args.target.lower()
    is_matrix = name.endswith((".h5ad", ".mtx", ".mtx.gz"))
    is_records = name.endswith((".bus", ".busz"))
    if not (is_matrix or is_records or format_by_name(args.target)):
        raise UsageError(f"The name must end in {_ENDINGS}, because the ending chooses the format.", path=args.target)
    if (is_matrix or is_records) and (args.scale is not None or args.chrom_sizes or args.verify):
        what = "a count matrix" if is_matrix else "BUS text"
        raise UsageError(f"--scale, --chrom-sizes and --verify are for tracks, not for {what}.")
    if (is_matrix or is_records) and args.reference:
        raise UsageError("--reference is for tracks that are written as .bbm.")
    if not is_matrix and any((args.onlist, args.genemap, args.nascent, args.cells, args.threshold)):
        raise UsageError("-w, -g, --nascent, --cells and --threshold are for count matrices: .h5ad or matrix.mtx.gz.")
    if not is_matrix and (args.velocity or args.umi_gene is not None):
        raise UsageError("--velocity, --umi-gene and --no-umi-gene are for count matrices: .h5ad or matrix.mtx.gz.")
    if not is_matrix and (len(args.sources) > 1 or args.samples is not None):
        raise UsageError("Several inputs and --samples are for count matrices: .h5ad or matrix.mtx.gz.")
    source = args.sources[0]
    if is_matrix:
        _count(args)
    elif is_records:
        from busviewer.bus.convert.from_text import bus_from_text

        with terminal.watch(source) as job:
            bus_from_text(source, args.target, job, force=args.force)
    else:
        options = TrackOptions(args.scale, args.chrom_sizes, args.force, args.verify, args.threads)
        if args.reference:
            from busviewer.cli.check import read_reference

            options = replace(options, reference=read_reference(args.reference), reference_path=args.reference)
        with terminal.watch(source) as job:
            convert_track(source, args.target, options, job)
    return 0


def _count(args: argparse.Namespace) -> None:
    from busviewer.bus.counts.export import export_counts
    from busviewer.bus.counts.recipe import Choices
    from busviewer.bus.study.choosing import is_one_run

    if "" in (*args.sources, args.onlist, args.genemap, args.nascent, args.samples):
        raise UsageError("A path is empty, perhaps because a shell variable is not set.")
    if any(map(is_pipe, args.sources)):
        raise UsageError(
            "Side files such as matrix.ec cannot be found for piped input. "
            "Name the run’s file or folder, or use busviewer count."
        )
    choices = Choices.spelled(args.onlist, args.genemap, args.nascent, args.cells, args.threshold)
    choices = replace(choices, velocity=args.velocity, umi_gene=args.umi_gene)
    [first, *others] = args.sources
    if others or args.samples or not is_one_run(Path(first)):
        _combine(args, choices)
        return
    with terminal.watch(first) as job:
        done = export_counts(first, args.target, choices, job, force=args.force, threads=args.threads)
    _describe(args.target, done.summary, [*done.choices, f"As with: bustools count --genecounts {done.flags}".strip()])


def _combine(args: argparse.Namespace, choices: "Choices") -> None:
    from busviewer.bus.study.choosing import runs_at
    from busviewer.bus.study.combining import combine_runs

    sheet = Path(args.samples) if args.samples else None
    with terminal.watch(args.target) as job:
        runs, findings = runs_at(list(map(Path, args.sources)), job)
        for finding in findings:
            job.report(replace(finding, severity=Severity.WARNING) if finding.severity is Severity.ERROR else finding)
        done = combine_runs(runs, Path(args.target), choices, job, sheet=sheet, force=args.force, threads=args.threads)
    _describe(args.target, done.summary, done.choices)


def _describe(target: str, summary: str, lines: list[str]) -> None:
    terminal.say(f"{target}: {summary}")
    for line in lines:
        terminal.say(f"  {line}")
