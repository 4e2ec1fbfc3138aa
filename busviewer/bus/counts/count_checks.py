"""Checks after counting: whether reads were lost, and whether the matrix differs from kb's."""

from busviewer.bus.counts.recipe import Recipe
from busviewer.bus.counts.rules.rows import BarcodeMetrics, empty_matrix
from busviewer.bus.quality.correction import CorrectionCounts, poor_match
from busviewer.bus.run.record_checks import judge_reads, judge_unique_reads
from busviewer.bus.side_files import kallisto
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.units import plural

_NASCENT_MATRICES = (".mature.mtx", ".nascent.mtx", ".ambiguous.mtx")


def judge_records(recipe: Recipe, metrics: BarcodeMetrics, corrected: CorrectionCounts | None) -> list[Finding]:
    """Check the counted records. Raises if they are incomplete or give no row.

    `corrected` is None unless barcodes were corrected during this count.
    """
    run, file, counted = recipe.run, recipe.records, int(metrics["reads"].sum())
    findings = []
    if corrected:
        has_unlisted = bool(corrected.corrected or corrected.dropped) if recipe.onlist else None
        findings += judge_reads(run, file, corrected.kept + corrected.dropped, barcodes=None, has_unlisted=has_unlisted)
    elif not recipe.rules.umi_reads_only:
        findings += judge_reads(run, file, counted, barcodes=len(metrics), has_unlisted=None)
    if not findings:
        findings = judge_unique_reads(run, file, counted, int(metrics["one_transcript_reads"].sum()))
    findings += _lost_reads(recipe, counted, corrected)
    causes = [finding for finding in findings if finding.severity is Severity.ERROR]
    if not len(metrics):
        causes += [*findings, empty_matrix(0)]
    for cause in causes:
        where = "" if cause.where == file.path.name else cause.where
        raise BusviewerError(cause.message, code=cause.code, where=where, path=file.path, advice=cause.advice)
    return findings


def correction_counts(recipe: Recipe, counted: int, corrected: CorrectionCounts | None) -> CorrectionCounts | None:
    """What correction did to the reads, here or in kb. None where that is not known."""
    if recipe.onlist:
        return corrected
    if recipe.records.has_all_valid_reads and not (recipe.rules.umi_reads_only or recipe.run.is_from_kb_0_24):
        return CorrectionCounts(counted, 0, max(0, (recipe.run.facts.pseudoaligned or 0) - counted))
    return None


def _lost_reads(recipe: Recipe, counted: int, corrected: CorrectionCounts | None) -> list[Finding]:
    """Warn if correction lost too many reads. A list that bustools guessed is meant to drop the empty droplets."""
    run, reads = recipe.run, correction_counts(recipe, counted, corrected)
    if reads is None:
        return []
    name = run.paths[kallisto.ONLIST].name if kallisto.ONLIST in run.paths else "kb’s on-list"
    if not (run.onlist_guessed and reads.kept):
        return poor_match(reads.kept, reads.kept + reads.dropped, name)
    lost = reads.corrected + reads.dropped
    if not recipe.is_plate or not lost:
        return []
    message = (
        "The list that kb guessed lacks the smallest samples. "
        f"As in kb’s own matrix, their {plural(lost, 'read')} are left out or given to other samples."
    )
    advice = Advice("To keep every sample, count the run’s folder with -w None.", "")
    return [Finding(Severity.WARNING, "samples-dropped", message, name, advice=advice)]


def compare_with_kb(recipe: Recipe, genes: list[str], rows: int, entries: int) -> list[Finding]:
    """Warn if the matrix's size or genes differ from kb's, which reveals nearly any change to the records or lists."""
    matrix, rules = recipe.run.kb_matrix(recipe.records), recipe.rules
    if not matrix or not recipe.should_match_kb:
        return []
    endings = _NASCENT_MATRICES if recipe.genes.nascent else (".mtx",)
    sizes = [size for ending in endings if (size := matrix.size(ending))]
    # The old velocity workflow has other rows in each layer, and bustools rounds fractions of reads down.
    is_comparable = len(sizes) == len(endings) and not recipe.captures and not (rules.by_reads and rules.multimapping)
    theirs = (sizes[0][0], sum(size[2] for size in sizes)) if is_comparable else None
    if theirs and theirs != (rows, entries):
        difference = (
            f"This matrix has {plural(rows, 'row')} and {entries:,} values; kb’s has {theirs[0]:,} and {theirs[1]:,}."
        )
    elif matrix.genes() not in (None, genes):
        difference = "The genes are in another order."
    else:
        return []
    used = (recipe.genes.t2g, recipe.genes.nascent, *recipe.run.lists_for(recipe.records).values(), recipe.records.path)
    suspects = ", ".join(path.name for path in used if path)
    message = (
        f"The matrix differs from the one that kb left in {matrix.prefix.parent.name}. {difference} "
        f"One of these files has changed since kb counted: {suspects}."
    )
    advice = "To get the same matrix as kb, put back the file that kb used."
    return [Finding(Severity.WARNING, "not-as-kb", message, advice=advice)]
