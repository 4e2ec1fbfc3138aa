"""Reading a run's lists and correcting its statistics, so that each of its files gives the same numbers."""

from collections.abc import Container
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import BusHeader, RecordSource
from busviewer.bus.quality.correction import Corrector
from busviewer.bus.quality.curve import Curve, default_curve
from busviewer.bus.quality.onlist_match import OnListMatch, match_onlist
from busviewer.bus.quality.statistics.corrected import SetAside, corrected_statistics
from busviewer.bus.quality.statistics.record_pass import gather_statistics
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.run.model import RecordFile, Run
from busviewer.bus.run.names import Role
from busviewer.bus.run.record_checks import judge_reads
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.loader import Loader
from busviewer.bus.side_files.onlist import OnList, read_onlist
from busviewer.bus.side_files.replacements import Replacements, read_replacements
from busviewer.core.errors import BusviewerError, FormatError
from busviewer.core.findings import Finding, with_file_name
from busviewer.core.job import Job


@dataclass(frozen=True)
class Lists:
    onlist: OnList | None  # read only if it was chosen, or is still to be applied
    corrector: Corrector | None  # for the run's `source`
    findings: list[Finding]


@dataclass(frozen=True)
class Reading:
    file: Statistics  # of the opened file, as it is
    before_lists: Statistics  # of the run's `source`, which is usually the same file
    statistics: Statistics  # of the run: those after correction
    curve: Curve
    lists: Lists
    match: OnListMatch | None  # of the opened file
    raw_match: OnListMatch | None  # of the barcodes as they were read
    kb_reads_on_list: tuple[int, int] | None  # as `Run` has them, unless the records contradict them
    is_corrected: bool
    has_all_valid_reads: bool
    findings: list[Finding]


def read_lists(run: Run, header: BusHeader, job: Job, required: Container[str] = ()) -> Lists:
    """Read the on-list and the replacement table.

    A kit's list is slow to read, so it is skipped for corrected records.
    """
    loader, to_apply = Loader(run.paths, job, required), run.lists_for(run.source)
    onlist = replacements = corrector = None
    if kallisto.ONLIST in (*to_apply, *run.chosen):
        onlist = loader.load(kallisto.ONLIST, partial(read_onlist, header=header))
    if kallisto.REPLACEMENTS in to_apply:
        replacements = loader.load(kallisto.REPLACEMENTS, partial(_read_replacements, header=header))
    applied = onlist if kallisto.ONLIST in to_apply else None
    kit = run.own_lists.get(kallisto.ONLIST)
    if applied and kit and run.onlist_is_cell_list and not run.source.is_corrected:
        # kb's list of cells is for records that have been corrected, and an archive has only the raw ones.
        earlier = Corrector(read_onlist(kit, job, header), header, exact=run.exact_barcodes, replacements=replacements)
        corrector = Corrector(applied, header, exact=run.exact_barcodes, earlier=earlier)
    elif applied or replacements:
        corrector = Corrector(applied, header, exact=run.exact_barcodes, replacements=replacements)
    return Lists(onlist, corrector, [*loader.findings, *(onlist.findings if onlist else ())])


def _read_replacements(path: Path, job: Job, header: BusHeader) -> Replacements:
    table = read_replacements(path, job, header)
    if table.barcode_length != header.barcode_length:
        message = (
            "This table’s replacements are shorter than the barcodes, "
            "and busviewer cannot apply such a table while counting."
        )
        advice = "Use the file in which kb has replaced them, output_modified.unfiltered.bus."
        raise FormatError(message, code="replacement-length", path=path, advice=advice)
    return table


def read_run(
    run: Run,
    opened: RecordSource,
    file: Statistics,
    lists: Lists,
    job: Job,
    threads: int,
    set_aside: SetAside | None = None,
) -> Reading:
    """Correct the statistics and rank the barcodes. `file` holds the statistics of `opened`, the open `run.opened`."""
    source, corrector = run.source, lists.corrector
    findings = list(lists.findings)
    with ExitStack() as stack:
        records, before = opened, file
        if source != run.opened:
            records = stack.enter_context(open_records(source.path, job))
            before = gather_statistics(records, job, threads, ecs=False, umi_bases="sample")
            findings += with_file_name([*records.findings, *before.damage.findings()], source.path.name)
        statistics = before
        if corrector:
            assignments = corrector.decide_all(before.table.barcodes, job, threads)
            statistics = corrected_statistics(records, before, assignments, job, threads, set_aside)

    job.begin("Ranking barcodes")
    has_list = lists.onlist is not None and (run.kit_list is not None or kallisto.ONLIST in run.chosen)
    match = raw_match = match_onlist(lists.onlist, file) if lists.onlist and has_list else None
    if source.is_corrected:
        raw_match = None
    elif lists.onlist and has_list and before is not file:
        raw_match = match_onlist(lists.onlist, before)
    recorded = run.kb_reads_on_list
    if recorded and source.is_corrected and _contradicts(before.reads, *recorded):
        recorded, raw_match = None, _match_raw_file(run, job, threads)

    findings += _read_count_findings(run, run.opened, file, match)
    if before is not file:
        findings += _read_count_findings(run, source, before, raw_match)
    is_corrected = source.is_corrected or bool(corrector and corrector.onlist)
    is_partial = source.role is Role.FILTERED or bool(source.part) or not before.is_whole
    is_corrected_twice = source.is_corrected and run.onlist_replaced
    return Reading(
        file=file,
        before_lists=before,
        statistics=statistics,
        curve=default_curve(statistics),
        lists=lists,
        match=match,
        raw_match=raw_match,
        kb_reads_on_list=recorded,
        is_corrected=is_corrected,
        has_all_valid_reads=is_corrected and not is_partial and not is_corrected_twice,
        findings=findings,
    )


def _contradicts(corrected_reads: int, on_list: int, all_reads: int) -> bool:
    """Whether the corrected reads contradict kb's report.

    `bustools inspect` matches almost nothing against a list of several columns, although `bustools correct` does.
    """
    return corrected_reads > 2 * on_list and (not on_list or 2 * corrected_reads >= all_reads)


def _match_raw_file(run: Run, job: Job, threads: int) -> OnListMatch | None:
    """Compare the raw file with the kit's list. Errors are ignored here, because checking those files reports them."""
    if run.uncorrected and run.kit_list:
        with suppress(BusviewerError), open_records(run.uncorrected.path, job) as raw:
            onlist = read_onlist(run.kit_list, job, raw.header)
            return match_onlist(onlist, gather_statistics(raw, job, threads, ecs=False, umi_bases=False))
    return None


def _read_count_findings(
    run: Run, file: RecordFile, statistics: Statistics, match: OnListMatch | None
) -> list[Finding]:
    if statistics.unreadable_records:
        return []
    has_unlisted = match.reads < statistics.reads if match else None
    return judge_reads(run, file, statistics.reads, barcodes=len(statistics.table), has_unlisted=has_unlisted)
