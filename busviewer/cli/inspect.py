"""busviewer inspect"""

import argparse
import json
import textwrap
from pathlib import Path
from typing import Any

from busviewer.bus.quality.metrics import METRICS
from busviewer.cli import flags, terminal
from busviewer.cli.sources import as_file
from busviewer.core.findings import has_errors
from busviewer.files.endings import format_of_extension, require_ending
from busviewer.files.input_file import STANDARD_STREAM
from busviewer.files.kind import Options
from busviewer.files.output import Output
from busviewer.files.text_output import write_rows
from busviewer.registry import identify, refuse_own_files

# MultiQC reads files with this name. It fails if these keys are missing, but accepts null for them.
_READ_BY_MULTIQC = "inspect.json"
_ONLIST_KEYS = ("numBarcodesOnOnlist", "percentageBarcodesOnOnlist", "numReadsOnOnlist", "percentageReadsOnOnlist")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="a file or folder of any kind; - is standard input")
    parser.add_argument("--json", action="store_true", help="print JSON")
    flags.add_output(parser, "write the JSON to this file, or a table if its name ends in .csv or .tsv")
    add_run_flags(parser)
    flags.add_dataset_flags(parser)
    flags.add_threads(parser)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    entries = (f"{metric.label} ({metric.key}): {metric.explanation}" for metric in METRICS)
    lines = (textwrap.fill(entry, 78, initial_indent="  ", subsequent_indent="      ") for entry in entries)
    parser.epilog = "\n".join(["a run's metrics:", *lines])


def add_run_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags about a run that `inspect` and `check` share."""
    flags.add_side_files(parser)
    parser.add_argument(
        "--onlists", type=Path, metavar="DIR", help="try each on-list in this folder, and report which matches best"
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
        refuse_own_files(args.output, inputs)
        require_ending(args.output, "JSON", "CSV", "TSV")
        Output(args.output, inputs=inputs, force=args.force).check()
    with terminal.watch(args.path) as job, as_file(args.path, job) as path:
        kind = identify(path)
        summary = kind.summarise(path, options, job)
    findings = [finding.to_json() for finding in summary.findings]
    data = {"path": args.path, "kind": kind.name, **summary.data, "findings": findings}
    is_altered = any(finding.code in ("checksum-mismatch", "bad-checksum-file") for finding in summary.findings)
    if args.output and (args.output == STANDARD_STREAM or not is_altered):
        with Output(args.output, inputs=[*inputs, *summary.inputs], force=args.force) as output:
            _save(data, output)
    if args.json and args.output != STANDARD_STREAM:
        terminal.write_out(_as_json(data))
    elif not args.output or (args.pipe and args.output != STANDARD_STREAM):
        _print_facts([("Path", terminal.display_name(args.path)), ("Kind", kind.title), *summary.facts])
    for finding in summary.findings:
        terminal.show_finding(args.path, finding)
    return int(has_errors(summary.findings))


def _as_json(data: dict[str, Any]) -> str:
    return json.dumps(data, indent=2) + "\n"


def _save(data: dict[str, Any], output: Output) -> None:
    if format_of_extension(output.path) in ("CSV", "TSV"):
        write_rows(output, _as_table(data.get("runs") or [data]))
        return
    if output.path.name.endswith(_READ_BY_MULTIQC) and "numBarcodes" in data:
        data = data | {key: None for key in _ONLIST_KEYS if key not in data}
    output.write(_as_json(data).encode())


def _as_table(entries: list[dict[str, Any]]) -> list[list[Any]]:
    """Rows of a table, with a column for each key whose value is not a list or a dict."""
    nested = {key for entry in entries for key, value in entry.items() if isinstance(value, list | dict)}
    keys = [key for key in dict.fromkeys(key for entry in entries for key in entry) if key not in nested]
    return [keys, *([entry.get(key) for key in keys] for entry in entries)]


def _print_facts(facts: list[tuple[str, str]]) -> None:
    width = max(len(label) for label, _ in facts)
    for label, value in facts:
        terminal.print_line(f"{label:<{width}}  {value}".rstrip())
