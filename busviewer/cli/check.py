"""busviewer check"""

import argparse
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from busviewer.bus.format.record_check import check_records
from busviewer.bus.quality.verdicts import alerts_among, has_failed, verdict_on_files, verdict_on_run
from busviewer.cli import flags, terminal
from busviewer.cli.inspect import add_run_flags, run_options
from busviewer.cli.sources import as_records_or_file
from busviewer.core.errors import BusviewerError, UsageError
from busviewer.core.findings import Finding, has_errors, tally
from busviewer.core.job import Job
from busviewer.files.kind import Options
from busviewer.registry import KINDS_OF_RUNS, chromosomes_of, identify
from busviewer.tracks import bbm_kind
from busviewer.tracks.format.recognition import track_format


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="PATH", help="a file or folder of any kind; - is standard input")
    parser.add_argument("--json", action="store_true", help="print one line of JSON for each path")
    parser.add_argument("--strict", action="store_true", help="exit with status 1 for warnings as well as for errors")
    add_run_flags(parser)
    parser.add_argument(
        "--reference",
        type=Path,
        metavar="FILE",
        help="compare a track with the chromosomes of this BAM, .fai or .chrom.sizes file",
    )
    flags.add_dataset_flags(parser)
    flags.add_threads(parser)


def run(args: argparse.Namespace) -> int:
    reference = read_reference(args.reference) if args.reference else None
    options = replace(run_options(args), reference=reference, strict=args.strict)
    failed = False
    for path in args.paths:
        with terminal.watch(path) as job:
            kind, findings = _check(path, options, job)
        if _fails_check(findings, args.strict):
            failed = True
        if args.json:
            listed = [finding.to_json() for finding in findings]
            result = {"path": path, "kind": kind, "ok": not has_errors(findings), "findings": listed}
            if kind in KINDS_OF_RUNS:
                result["failed"] = has_failed(findings)
            terminal.write_out(json.dumps(result) + "\n")
        else:
            _print_report(path, kind, findings, args.strict)
    return int(failed)


def read_reference(path: Path) -> Mapping[str, int]:
    """Read the chromosome lengths of --reference, for `check` and `convert`."""
    from busviewer.tracks.format.chrom_sizes import read_chrom_sizes

    return chromosomes_of(path) or read_chrom_sizes(path)


def _check(path: str, options: Options, job: Job) -> tuple[str, list[Finding]]:
    name = "unknown"
    try:
        with as_records_or_file(path, job) as source:
            if isinstance(source, Path):
                if options.reference and (found := track_format(source)):
                    name = found
                    return name, bbm_kind.KIND.check(source, options, job)
                kind = identify(source)
                name = kind.name
                if options.reference:
                    raise UsageError("--reference is for tracks: BBM, bigWig, WIG, bedGraph or BED.", path=path)
                return name, kind.check(source, options, job)
            name = "busz" if source.compressed else "bus"
            return name, check_records(source, job, options.threads).findings
    except UsageError:
        raise
    except BusviewerError as error:
        return name, [error.finding()]


def _fails_check(findings: list[Finding], strict: bool) -> bool:
    if strict:
        return bool(alerts_among(findings))
    return has_errors(findings)


def _print_report(path: str, kind: str, findings: list[Finding], strict: bool) -> None:
    verdict = "FAILED" if has_errors(findings) or _fails_check(findings, strict) else "OK"
    if findings:
        verdict += f" ({tally(findings)})"
    terminal.print_line(f"{terminal.display_name(path)}: {verdict}")
    is_only_a_note = any(finding.code == "run-archived" and not finding.where for finding in findings)
    # Without this line, "OK" could be misread as saying that the quality of the run is good.
    if (kind == "run_folder" and not is_only_a_note) or verdict_on_run(findings).alerts:
        files = "Files" if kind == "run_folder" else "File"
        line = f"  {files} {verdict_on_files(findings)}. Run quality: {verdict_on_run(findings).words}."
        if any(finding.fails_run for finding in findings):
            line += " A run with such a warning has failed: its count matrix should not be used."
        terminal.print_line(line)
    for finding in findings:
        terminal.print_line(f"  {finding.severity}: {finding} [{finding.code}]")
