"""busviewer check"""

import argparse
import json
from pathlib import Path

from busviewer.bus.format.record_check import check_records
from busviewer.cli import flags, terminal
from busviewer.cli.sources import as_records_or_file
from busviewer.core.errors import BusviewerError, UsageError
from busviewer.core.findings import Finding, has_errors, tally
from busviewer.core.job import Job
from busviewer.files.kind import Options
from busviewer.registry import identify


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="PATH", help="a file or folder of any kind; - is standard input")
    parser.add_argument("--json", action="store_true", help="print one line of JSON for each path")
    flags.add_dataset_flags(parser)
    flags.add_threads(parser)


def run(args: argparse.Namespace) -> int:
    failed = False
    for path in args.paths:
        with terminal.watch(path) as job:
            kind, findings = _check(path, Options(threads=args.threads, deep=args.deep, genome=args.genome), job)
        failed |= has_errors(findings)
        if args.json:
            listed = [finding.to_json() for finding in findings]
            result = {"path": path, "kind": kind, "ok": not has_errors(findings), "findings": listed}
            terminal.write_out(json.dumps(result) + "\n")
        else:
            _print_report(path, findings)
    return int(failed)


def _check(path: str, options: Options, job: Job) -> tuple[str, list[Finding]]:
    name = "unknown"
    try:
        with as_records_or_file(path, job) as source:
            if isinstance(source, Path):
                kind = identify(source)
                name = kind.name
                return name, kind.check(source, options, job)
            name = "busz" if source.compressed else "bus"
            return name, check_records(source, job, options.threads).findings
    except UsageError:
        raise
    except BusviewerError as error:
        return name, [error.finding()]


def _print_report(path: str, findings: list[Finding]) -> None:
    verdict = "FAILED" if has_errors(findings) else "OK"
    terminal.print_line(f"{terminal.display_name(path)}: {verdict}" + (f" ({tally(findings)})" if findings else ""))
    for finding in findings:
        terminal.print_line(f"  {finding.severity}: {finding} [{finding.code}]")
