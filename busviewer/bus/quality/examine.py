"""Reading a run's files, its records only once, and assessing it."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from busviewer.bus.format.records import RecordSource
from busviewer.bus.quality.assess import assess, kb_reads_on_list
from busviewer.bus.quality.assessment import Assessment, causes_first
from busviewer.bus.quality.curve import Curve, natural_measure
from busviewer.bus.quality.list_fit import try_lists
from busviewer.bus.quality.onlist_match import LEAST_LISTED, OnListMatch, describe_best, match_onlist
from busviewer.bus.quality.read_diagnoses import raw_files_cut_short
from busviewer.bus.quality.statistics.record_pass import gather_statistics
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.annotation import Annotation, load_annotation
from busviewer.bus.side_files.ec_map import EcMap
from busviewer.bus.side_files.onlist import OnList, read_onlist
from busviewer.bus.side_files.run_facts import Loader, RunFacts, load_run_facts
from busviewer.bus.side_files.run_files import Role, RunFiles
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.kind import Options


@dataclass(frozen=True)
class Examined:
    run: RunFiles  # with the files that the options name
    facts: RunFacts
    annotation: Annotation
    statistics: Statistics
    curve: Curve
    match: OnListMatch | None
    assessment: Assessment


def examine_run(
    source: RecordSource,
    run: RunFiles,
    options: Options,
    job: Job,
    *,
    thorough: bool = False,
    gather: Callable[[], Statistics] | None = None,
) -> Examined:
    """`source` is `run.opened`. A file that the options name must be readable; one that was found may be a warning.

    The side files come first, so that a mistake in them shows before the long pass. Of a large matrix.ec that
    nobody named, only the end is read unless `thorough`. `gather` gives statistics that the caller has already.
    """
    chosen = {kallisto.MATRIX_EC: options.ec_path, kallisto.T2G: options.t2g_path, kallisto.ONLIST: options.onlist_path}
    run = run.choosing(chosen)
    if options.onlists and not os.path.isdir(options.onlists):
        raise BusviewerError("This is not a folder of on-lists.", code="unreadable", path=options.onlists)
    facts = load_run_facts(run.paths, job)
    loader = Loader(run.paths, job, required=run.chosen)
    onlist = _read_list(source, run, facts, loader)
    every_ec = bool(options.ec_path or options.t2g_path)
    ec_map = loader.load(kallisto.MATRIX_EC, EcMap if every_ec or thorough else EcMap.of_its_end)
    others = {name: path for name, path in run.paths.items() if name != kallisto.MATRIX_EC}
    annotation = load_annotation(others, job, ec_map, required=run.chosen)

    ecs = False if ec_map is None else every_ec or ec_map.defined
    statistics = gather() if gather else gather_statistics(source, job, options.threads, ecs=ecs, umi_bases="sample")
    curve = Curve.of(statistics, natural_measure(statistics))
    match = match_onlist(onlist, statistics) if onlist else None
    judge = partial(assess, statistics, run, facts, curve=curve, annotation=annotation, match=match)
    assessment, more = judge(), [*loader.findings, *raw_files_cut_short(run, facts, job)]
    wrong_length = any(finding.code == "onlist-length" for finding in more)
    has_barcodes = statistics.reads or (run.opened.is_corrected and run.uncorrected)
    if has_barcodes and (options.onlists or assessment.wants_other_list or wrong_length):
        assessment = judge(fits=try_lists(statistics, run, job, options.onlists))
        is_named = any(finding.code == "onlist-poor-match" for finding in assessment.findings)
        if not is_named and (options.onlists or (wrong_length and assessment.fits)):
            more.append(Finding(Severity.NOTE, "onlist-best-fit", describe_best(assessment.fits)))
    assessment = replace(assessment, findings=tuple(causes_first([*assessment.findings, *more])))
    return Examined(run, facts, annotation, statistics, curve, match, assessment)


def _read_list(source: RecordSource, run: RunFiles, facts: RunFacts, loader: Loader) -> OnList | None:
    """A kit's list takes seconds to read, so it is left alone where inspect.json already says that it fits."""
    if kallisto.ONLIST not in run.chosen:
        recorded = kb_reads_on_list(run, facts) if run.opened.role is not Role.OTHER else None
        if not run.kit_list or run.opened.is_corrected or (recorded and recorded[0] >= LEAST_LISTED * recorded[1]):
            return None
    return loader.load(kallisto.ONLIST, partial(read_onlist, header=source.header))
