"""busviewer inspect"""

import argparse
import json
import textwrap
from pathlib import Path

from busviewer.bus.quality.metrics import METRICS
from busviewer.cli import flags, terminal
from busviewer.cli.sources import as_file
from busviewer.core.findings import has_errors
from busviewer.files.input_file import STANDARD_STREAM
from busviewer.files.kind import Options
from busviewer.files.output import Output
from busviewer.registry import identify


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="a file or folder of any kind; - is standard input")
    parser.add_argument("--json", action="store_true", help="print JSON")
    flags.add_output(parser, "write the JSON to this file")
    add_run_flags(parser)
    flags.add_dataset_flags(parser)
    flags.add_threads(parser)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    entries = (f"{metric.label} ({metric.key}): {metric.explanation}" for metric in METRICS)
    lines = (textwrap.fill(entry, 78, initial_indent="  ", subsequent_indent="      ") for entry in entries)
    parser.epilog = "\n".join(["a run's metrics:", *lines])


def add_run_flags(parser: argparse.ArgumentParser) -> None:
    """For `check` too."""
    flags.add_side_files(parser)
    parser.add_argument(
        "--onlists", type=Path, metavar="DIR", help="try each on-list in this folder, and name the best"
    )


def run_options(args: argparse.Namespace) -> Options:
    return Options(
        threads=args.threads,
        deep=args.deep,
        genome=args.genome,
        ec_path=args.ecmap,
        onlist_path=args.onlist,
        t2g_path=args.genemap,
        onlists=args.onlists,
    )


def run(args: argparse.Namespace) -> int:
    options = run_options(args)
    inputs = [path for path in (args.path, args.ecmap, args.onlist, args.genemap) if path]
    if args.output:
        Output(args.output, inputs=inputs, force=args.force).check()
    with terminal.watch(args.path) as job, as_file(args.path, job) as path:
        kind = identify(path)
        summary = kind.summarise(path, options, job)
    findings = [finding.to_json() for finding in summary.findings]
    document = json.dumps({"path": args.path, "kind": kind.name, **summary.data, "findings": findings}, indent=2) + "\n"
    is_altered = any(finding.code in ("checksum-mismatch", "bad-checksum-file") for finding in summary.findings)
    if args.output and (args.output == STANDARD_STREAM or not is_altered):
        with Output(args.output, inputs=[*inputs, *summary.inputs], force=args.force) as output:
            output.write(document.encode())
    if args.json and args.output != STANDARD_STREAM:
        terminal.write_out(document)
    elif not args.output or (args.pipe and args.output != STANDARD_STREAM):
        _print_facts([("Path", terminal.display_name(args.path)), ("Kind", kind.title), *summary.facts])
    for finding in summary.findings:
        terminal.show_finding(args.path, finding)
    return int(has_errors(summary.findings))


def _print_facts(facts: list[tuple[str, str]]) -> None:
    width = max(len(label) for label, _ in facts)
    for label, value in facts:
        terminal.print_line(f"{label:<{width}}  {value}".rstrip())
