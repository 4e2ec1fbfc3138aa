"""Whether a run can be counted. Nothing can be added to an archive later, so otherwise the originals are kept."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from busviewer.bus.format.open_records import open_records
from busviewer.bus.quality.pipeline import read_annotation, run_qc
from busviewer.bus.run.discovery import find_run
from busviewer.bus.run.model import Run
from busviewer.bus.side_files import kallisto
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job, WithoutFindings

_ESSENTIAL = (kallisto.MATRIX_EC, kallisto.TRANSCRIPTS)
_SIGNS_OF_A_RUN = (*_ESSENTIAL, kallisto.RUN_INFO, kallisto.KB_INFO)
_OF_OTHER_ECS = ("missing-ec", "not-of-this-run")


def missing_essentials(run: Run) -> list[Finding]:
    """An error for a missing matrix.ec or transcripts.txt, unless the record file has no side files at all."""
    if run.paths.keys().isdisjoint(_SIGNS_OF_A_RUN) or any(each.code == "not-of-this-run" for each in run.findings):
        return []
    advice = "Put the one that kallisto wrote in the run’s folder, and archive it again."
    codes = dict(zip(_ESSENTIAL, ("no-matrix-ec", "missing-side-file"), strict=True))
    return [
        Finding(Severity.ERROR, code, f"The run has no {name}, and cannot be counted without it.", advice=advice)
        for name, code in codes.items()
        if name not in run.paths
    ]


def gene_file_findings(run: Run, job: Job) -> list[Finding]:
    """The findings about matrix.ec, transcripts.txt and the t2g. One that cannot be used is an error here."""
    annotation = read_annotation(run, job)
    is_read = {
        # Where no read aligned, kallisto writes no EC. Whether the records need more shows when they are read.
        kallisto.MATRIX_EC: annotation.ec_map is not None,
        kallisto.TRANSCRIPTS: bool(annotation.transcripts),
        kallisto.T2G: bool(annotation.gene_ids) or not annotation.transcripts,
    }
    useless = [run.paths[role].name for role, read in is_read.items() if role in run.paths and not read]
    findings = list(annotation.findings)
    for name in set(useless) - {_file_of(finding) for finding in findings}:
        findings.append(Finding(Severity.ERROR, "missing-side-file", "The file is empty.", name))
    if any(finding.code == "missing-transcript" for finding in findings):  # which explains what the t2g seems to lack
        return _as_errors(finding for finding in findings if finding.code == "missing-transcript")
    return _as_errors(each for each in findings if _file_of(each) in useless) or findings


def wrong_matrix_ec_findings(archive: Path, job: Job, threads: int) -> list[Finding]:
    """Errors if the archive's matrix.ec is from another run, which only reading all records can show."""
    run = find_run(archive, WithoutFindings(job))
    if kallisto.MATRIX_EC not in run.paths:
        return []
    run = run.without_onlist()  # correcting would only take time
    with open_records(run.opened.path, job) as source:
        findings = run_qc(source, run, WithoutFindings(job), threads, thorough=True).assessment.findings
    return _as_errors(finding for finding in findings if finding.code in _OF_OTHER_ECS)


def _file_of(finding: Finding) -> str:
    return finding.where.partition(", ")[0]


def _as_errors(findings: Iterable[Finding]) -> list[Finding]:
    return [replace(finding, severity=Severity.ERROR) for finding in findings]
