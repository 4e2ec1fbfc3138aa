"""The stages of a run's QC. `run_qc` takes them all, and the window steps through the same ones.

`read_lists`, `read_annotation` and `gather_statistics` each read their own files, in any order. Then `read_run`
corrects the statistics, `try_lists` follows if `wants_other_list`, and `assess` makes the diagnoses.
"""

import os
from collections.abc import Callable, Container
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from busviewer.bus.format.records import RecordSource
from busviewer.bus.quality.assess import assess
from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.diagnoses import POOR_MATCHES
from busviewer.bus.quality.list_fit import try_lists
from busviewer.bus.quality.reading import read_lists, read_run
from busviewer.bus.quality.results import GeneMetrics
from busviewer.bus.quality.statistics.corrected import SetAside
from busviewer.bus.quality.statistics.record_pass import gather_statistics
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.quality.targets import missing_ecs, unique_reads
from busviewer.bus.run.model import Run
from busviewer.bus.run.record_checks import judge_genes, judge_unique_reads
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.annotation import Annotation, load_annotation
from busviewer.bus.side_files.ec_map import EcMap
from busviewer.bus.side_files.loader import Loader
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding
from busviewer.core.job import Job, without_progress


@dataclass(frozen=True)
class QcResult:
    assessment: Assessment
    annotation: Annotation


def run_qc(
    source: RecordSource,
    run: Run,
    job: Job,
    threads: int,
    *,
    lists_to_try: Path | None = None,
    thorough: bool = False,
    gather: Callable[[], Statistics] | None = None,
    count_genes: Callable[[Assessment, Job, int], GeneMetrics | None] | None = None,
) -> QcResult:
    """Read the run and assess its quality. `source` is the open file `run.opened`.

    A side file that the user named must be readable, and is read first, so that a mistake shows before the long pass.
    Other side files only give warnings. Of a large matrix.ec that the user did not name, only the end is read, unless
    `thorough`. `gather` returns statistics that the caller already has.
    """
    if lists_to_try and not os.path.isdir(lists_to_try):
        raise BusviewerError("This is not a folder of on-lists.", code="unreadable", path=lists_to_try)
    every_ec = thorough or bool(run.named & {kallisto.MATRIX_EC, kallisto.T2G})
    with ThreadPoolExecutor(2, "busviewer-worker") as pool:
        reading_lists = pool.submit(read_lists, run, source.header, without_progress(job), required=run.named)
        if threads < 2:
            reading_lists.result()
        loader = Loader(run.paths, without_progress(job), run.named)
        job.begin("Reading the side files")
        ec_map = loader.load(kallisto.MATRIX_EC, EcMap if every_ec else EcMap.from_last_lines)
        reading_genes = pool.submit(_with_genes, run, loader, ec_map)
        if threads < 2 or run.named:
            reading_genes.result()
        lists = reading_lists.result()
        ecs: bool | range
        if ec_map is None:
            ecs = False
        elif every_ec:
            ecs = True
        else:
            ecs = ec_map.defined
        read_file = partial(gather_statistics, source, job, threads, ecs=ecs, umi_bases="sample")
        set_aside = None
        if lists.corrector and run.source == run.opened:
            set_aside = SetAside(source, lists.corrector.unlisted_records)
            read_file = partial(read_file, on_sorted_records=set_aside.add)
        statistics = gather() if gather else read_file()
        annotation = reading_genes.result()
    reading = read_run(run, source, statistics, lists, job, threads, set_aside)
    on_genes = gene_findings(run, annotation, statistics)
    assessment = assess(run, reading, on_genes)
    has_barcodes = statistics.reads or (run.opened.is_corrected and run.uncorrected)
    if has_barcodes and (lists_to_try or wants_other_list(assessment)):
        assessment = assess(run, reading, on_genes, try_lists(statistics, run, job, lists_to_try))
    if count_genes and (genes := count_genes(assessment, job, threads)):
        assessment = assess(run, reading, on_genes, assessment.fits, genes)
    return QcResult(assessment, annotation)


def read_annotation(
    run: Run, job: Job, *, required: Container[str] = (), whole: bool = True, ec_map: EcMap | None = None
) -> Annotation:
    """Read matrix.ec, transcripts.txt and the t2g. Pass `ec_map` to avoid reading the same matrix.ec again."""
    loader = Loader(run.paths, job, required)
    if ec_map is None:
        ec_map = loader.load(kallisto.MATRIX_EC, EcMap if whole else EcMap.from_last_lines)
    return _with_genes(run, loader, ec_map)


def _with_genes(run: Run, loader: Loader, ec_map: EcMap | None) -> Annotation:
    annotation = load_annotation(loader, ec_map)
    if annotation.has_genes and run.kb_matrix(run.source):
        genes = annotation.gene_ids
        return replace(annotation, findings=[*annotation.findings, *judge_genes(run, genes)])
    return annotation


def gene_findings(run: Run, annotation: Annotation, file: Statistics) -> list[Finding]:
    """The findings about matrix.ec, transcripts.txt and the t2g, including whether they match the records."""
    counts, ec_map = file.ec_counts, annotation.ec_map
    if counts is None or ec_map is None:
        return annotation.findings
    if missing := missing_ecs(counts, ec_map):
        return [*annotation.findings, *missing]
    unique = unique_reads(counts, ec_map) if file.is_whole and counts.reads.sum() == file.reads else None
    findings = list(annotation.findings)
    if unique is not None:
        findings += judge_unique_reads(run, run.opened, file.reads, unique)
    return findings


def wants_other_list(assessment: Assessment) -> bool:
    return any(finding.code in POOR_MATCHES for finding in assessment.findings)
