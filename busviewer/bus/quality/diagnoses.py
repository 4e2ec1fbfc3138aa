"""The diagnoses of a run: an ordered list of small rules. Each cause comes before the symptoms that it can explain.

A rule looks at an `Assessment`, and returns an `Alert` or None. A finding that is made while a file is read has an
entry without a rule, which gives its title and its position in the order.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.results import (
    FAILED_ALIGNED,
    FAILED_LISTED,
    LEAST_ALIGNED,
    LEAST_IN_CELLS,
    LEAST_LISTED,
    MOST_MITOCHONDRIAL,
    ListMatch,
)
from busviewer.bus.run.lists import lists_not_found
from busviewer.bus.run.model import Run
from busviewer.bus.run.names import Role
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.units import format_percentage, plural

POOR_MATCHES = ("onlist-length", "onlist-reverse-complement", "onlist-feature-barcode", "onlist-poor-match")

_CLEARLY_BETTER = 0.1  # of the reads
_MOST_COLLIDED = 0.1  # of the molecules
_NAMED_SAMPLES = 8
_FORMS = {
    "": "",
    "reverse complement": ", as its reverse complement",
    "feature barcode": ", with the 8th and 9th bases complemented, as in a 10x feature-barcode library",
}


class Alert(NamedTuple):
    message: str
    advice: Advice | str = ""
    where: str = ""
    severity: Severity = Severity.WARNING
    fails_run: bool = False

    def finding(self, code: str) -> Finding:
        return Finding(self.severity, code, self.message, self.where, advice=self.advice, fails_run=self.fails_run)


Rule = Callable[[Assessment], Alert | None]

_TITLES: dict[str, str] = {}
_RULES: dict[str, Rule] = {}


def _title(code: str, title: str) -> None:
    _TITLES[code] = title


def _diagnosis(code: str, title: str) -> Callable[[Rule], Rule]:
    _title(code, title)
    return lambda rule: _RULES.setdefault(code, rule)


_title("records-gone", "The records are missing")
_title("records-packed", "The records must be unpacked")
_title("reads-missing", "Reads are missing")
_title("not-of-this-run", "The file is from another run")
_title("split-run", "The run is in several files")
_title("no-matrix-ec", "matrix.ec is missing")
_title("missing-ec", "matrix.ec does not fit the records")
_title("kallisto-ran-again", "kallisto was run again after kb")
_title("kb-unfinished", "kb did not finish")


@_diagnosis("low-alignment", "Few reads aligned")
def _low_alignment(assessment: Assessment) -> Alert | None:
    return _alignment_alert(assessment.run)


def _alignment_alert(run: Run) -> Alert | None:
    facts, fraction = run.facts, run.facts.aligned_fraction
    if fraction is None or fraction >= LEAST_ALIGNED:
        return None
    reads = plural(facts.sequenced or 0, "read")
    if fraction:
        message = (
            f"Only {format_percentage(fraction)} of {reads} were pseudoaligned; "
            f"a good run has over {LEAST_ALIGNED:.0%}, and usually over half."
        )
    else:
        message = f"None of {reads} was pseudoaligned (0%), so there are no records; a good run has over "
        message += f"{LEAST_ALIGNED:.0%}."
    advice: Advice | str
    if run.workflow.startswith("kite"):
        cause = "The feature list may lack the tags that were used, or the tag may be elsewhere in the read."
        advice = "Check the feature list that the index was made from, and the tag’s position in the chemistry."
    elif not fraction:
        cause = (
            f"The first read may be shorter than the barcode and UMI of {facts.technology[:40] or 'the chemistry'}, "
            "the read files may be swapped, or the index may be for another species."
        )
        advice = "Check the first read’s length, the chemistry, the order of the FASTQ files and the index."
    else:
        cause = (
            "The index may be for another species, the read files may be swapped, a 5' library may have been processed "
            "with the strand setting of a 3' library, or nuclei may have been aligned to an index of cDNA alone."
        )
        check = "Check the index and the order of the FASTQ files. For nuclei, use kb’s nac workflow."
        advice = Advice(
            f"{check} For a 5' library, give kb --strand reverse.",
            f"{check} For a 5' library, set kb’s strand option to reverse.",
        )
    return Alert(f"{message} {cause}", advice, fails_run=fraction < FAILED_ALIGNED)


@_diagnosis("one-barcode", "One barcode has most reads")
def _one_barcode(assessment: Assessment) -> Alert | None:
    if not (top := assessment.dominant):
        return None
    which = f"One barcode in each sample, such as {top.bases}," if top.in_each_sample else f"One barcode, {top.bases},"
    message = (
        f"{which} has {format_percentage(top.fraction)} of the reads, "
        "but a droplet seldom has more than a few percent. "
        "An index read (I1) was probably given to kallisto as the barcode read."
    )
    return Alert(
        message, "Give kallisto the barcode read (R1) and then the cDNA read (R2), with no index files.", fails_run=True
    )


@_diagnosis("fixed-bases", "Barcodes or UMIs have fixed bases")
def _fixed_bases(assessment: Assessment) -> Alert | None:
    if not assessment.fixed_bases:
        return None
    message = (
        f"Most reads have the same {', and the same '.join(assessment.fixed_bases)}. Each base is usually in about a "
        "quarter of the reads. Unless the library is designed that way, these bases are a linker or poly-T, and "
        "kallisto was given the wrong chemistry."
    )
    return Alert(message, "Run kallisto again with the kit’s own chemistry.")


_title("onlist-length", "The on-list has another barcode length")


@_diagnosis("onlist-reverse-complement", "The on-list is for the other strand")
def _other_strand(assessment: Assessment) -> Alert | None:
    if not (fit := _match_in_another_form(assessment)) or fit.form != "reverse complement":
        return None
    message = f"The list matches only as its reverse complement: {_both_percentages(assessment, fit)}"
    return Alert(message, "Use the list for the other strand.", fit.name, fails_run=_is_mostly_unlisted(assessment))


@_diagnosis("onlist-feature-barcode", "The barcodes are in feature-barcode form")
def _feature_barcodes(assessment: Assessment) -> Alert | None:
    if not (fit := _match_in_another_form(assessment)) or fit.form != "feature barcode":
        return None
    message = (
        f"The list matches only with the 8th and 9th bases complemented: {_both_percentages(assessment, fit)} "
        "A 10x feature-barcode library carries its cells’ barcodes in that form."
    )
    advice = "Count it with kb’s workflow kite:10xFB, which translates them to those of the RNA library."
    return Alert(message, advice, fit.name, fails_run=_is_mostly_unlisted(assessment))


def _is_mostly_unlisted(assessment: Assessment) -> bool:
    return assessment.listed is not None and assessment.listed.fit.fraction < FAILED_LISTED


def _match_in_another_form(assessment: Assessment) -> ListMatch | None:
    if not (listed := assessment.listed) or listed.fit.fraction >= LEAST_LISTED:
        return None
    return next((fit for fit in assessment.fits or () if fit.form and fit.name == listed.fit.name), listed.other_form)


def _both_percentages(assessment: Assessment, fit: ListMatch) -> str:
    assert assessment.listed
    changed, unchanged = format_percentage(fit.fraction), format_percentage(assessment.listed.fit.fraction)
    return f"{changed} of reads match that way, and {unchanged} match the list as it is."


@_diagnosis("onlist-poor-match", "Few reads on the on-list")
def _poor_match(assessment: Assessment) -> Alert | None:
    listed, fits = assessment.listed, assessment.fits or ()
    if not listed or listed.fit.fraction >= LEAST_LISTED or _match_in_another_form(assessment):
        return None
    used = listed.fit
    message = (
        f"Only {format_percentage(used.fraction)} of reads have a barcode on the list{listed.qualifier}; "
        f"a good run has over {LEAST_LISTED:.0%}. "
    )
    if better_list(assessment):
        message += f"{describe_best(fits)} So the reads are from a different kit than the list that was used."
        again = "Count the run again with the list that matches, and with its kit’s chemistry"
        advice = Advice(f"{again}, or name that list with -w.", f"{again}, or choose that list for this run.")
        return Alert(
            message,
            advice,
            used.name,
            fails_run=_is_mostly_unlisted(assessment),
        )
    if fits and fits[0].fraction >= used.fraction + _CLEARLY_BETTER:
        message += describe_best(fits) + " "
    elif others := [fit for fit in fits if fit.name != used.name]:
        message += f"No better match was found among {plural(len(others), 'other list')} of this length. "
    message += (
        "If the list is meant to hold all barcodes, it is probably for another kit: 10x v2, v3, v4 and Multiome "
        "all have 16 bases. Or kallisto was given the wrong chemistry, or the barcodes were read badly."
    )
    advice = Advice("Try a folder of lists with --onlists DIR.", "Try a folder of lists to find the one that matches.")
    return Alert(message, advice, used.name, fails_run=_is_mostly_unlisted(assessment))


def better_list(assessment: Assessment) -> ListMatch | None:
    """The best of the lists that were tried, if it matches the reads well and clearly better than the one in use."""
    used = assessment.listed.fit.fraction if assessment.listed else 0
    if not assessment.fits:
        return None
    best = assessment.fits[0]
    return best if best.fraction >= max(LEAST_LISTED, used + _CLEARLY_BETTER) else None


@_diagnosis("onlist-best-fit", "The list that matches best")
def _best_fit(assessment: Assessment) -> Alert | None:
    if assessment.fits is None or _poor_match(assessment) or _match_in_another_form(assessment):
        return None
    if not assessment.fits and assessment.reading.lists.findings:  # nobody asked, and nothing was found
        return None
    return Alert(describe_best(assessment.fits), severity=Severity.NOTE)


def describe_best(fits: Sequence[ListMatch]) -> str:
    if not fits:
        return "None of the files tried is a list of barcodes of this length."
    best = fits[0]
    if not best.fraction:
        return f"No read has a barcode on any of the {plural(len(fits), 'list')} of this length."
    return f"{best.name} matches best, with {format_percentage(best.fraction)} of reads{_FORMS[best.form]}."


@_diagnosis("no-records", "No records")
def _no_records(assessment: Assessment) -> Alert | None:
    return None if assessment.reading.file.survey.count else _empty_file_alert(assessment.run)


def _empty_file_alert(run: Run) -> Alert | None:
    """Explain an empty file, unless few aligned reads or missing reads already explain it."""
    role, facts = run.opened.role, run.facts
    if facts.sequenced == 0:
        cause, advice = "kallisto processed no reads, so the FASTQ files were empty.", "Check those files."
    elif facts.pseudoaligned == 0 or (role is Role.RAW and facts.pseudoaligned):
        return None
    elif role is Role.CORRECTED:
        cause, advice = (
            "Barcode correction dropped them all, which happens with an on-list for another kit.",
            "Look at the raw file.",
        )
    elif role is Role.FILTERED:
        cause, advice = "No barcode was kept as a cell.", "Look at the unfiltered file."
    else:
        cause = (
            "kallisto writes none when no read aligns: the first read may be shorter than its barcode and UMI, the "
            "read files may be swapped, or the index may be for another species. "
            "A filter may also have dropped them all."
        )
        advice = "Look at the run_info.json that kallisto wrote with it."
    return Alert(f"The file has no records. {cause}", advice, fails_run=True)


@_diagnosis("short-umi", "The UMIs are too short")
def _short_umi(assessment: Assessment) -> Alert | None:
    use, statistics = assessment.umi_use, assessment.reading.statistics
    if not use or statistics.molecules >= (1 - _MOST_COLLIDED) * use.molecules:
        return None
    length, seen, reads = statistics.header.umi_length, statistics.molecules, statistics.reads_with_umi
    message = (
        f"The largest barcode uses {format_percentage(use.largest_fraction)} of the {4**length:,} possible UMIs "
        f"of {length} bases, where a few percent is usual. "
        f"About {1 - seen / use.molecules:.0%} of molecules are missed because they have the same UMI as another, "
        f"so saturation is overstated: it is given as {1 - seen / reads:.0%}, but the true value is near "
        f"{1 - use.molecules / reads:.0%}. The kit’s UMI is short, or kallisto was given only a part of it."
    )
    advice = "Check the UMI’s length in the chemistry, and count UMIs per gene, as kb does."
    return Alert(message, advice, severity=Severity.WARNING if assessment.layout == "droplets" else Severity.NOTE)


@_diagnosis("no-knee", "No cells stand out")
def _no_knee(assessment: Assessment) -> Alert | None:
    curve = assessment.reading.curve
    if not assessment.should_have_knee or assessment.estimated_cells or assessment.dominant or not len(curve.table):
        return None
    message = (
        f"No cells can be separated from the empty droplets. The {plural(len(curve.table), 'barcode')} decrease from "
        f"{int(curve.ranking.sizes[0]):,} {curve.measure} with no clear drop, "
        "but cells usually have at least ten times "
        "as many as empty droplets. The capture may have failed, or there are too few reads."
    )
    if _low_alignment(assessment) or _fixed_bases(assessment) or _poor_match(assessment):
        return Alert(message, "This may be caused by the previous warning, so solve that first.", fails_run=True)
    return Alert(message, "Look at the knee plot. If saturation is low, sequencing deeper may help.", fails_run=True)


@_diagnosis("sample-without-cells", "No cells stand out in some samples")
def _samples_without_knee(assessment: Assessment) -> Alert | None:
    return samples_without_knee(assessment.run, assessment.call.without_knee) if assessment.cells else None


def samples_without_knee(run: Run, numbers: Sequence[int]) -> Alert | None:
    if not numbers:
        return None
    message = (
        f"No cells can be separated from the empty droplets in {_some_of(list(map(run.facts.sample_name, numbers)))}, "
        "so none are called there. The capture may have failed, or there are too few reads."
    )
    advice = Advice("To keep its largest barcodes, give --threshold.", "Set its threshold on the knee plot.")
    return Alert(message, advice)


@_diagnosis("few-reads-in-cells", "Few reads in cells")
def _few_reads_in_cells(assessment: Assessment) -> Alert | None:
    cells = assessment.estimated_cells
    if not cells or assessment.layout != "droplets":
        return None
    fraction: float | None = cells.fraction_of_reads
    if cells.basis != "knee" and assessment.run.source.role is not Role.OTHER:
        fraction = assessment.valid_fraction  # the list holds only cells, so correction dropped the empty droplets
    if fraction is None or fraction >= LEAST_IN_CELLS:
        return None
    message = (
        f"Only {format_percentage(fraction)} of reads are in the {plural(cells.count, 'cell')}; a good run has over "
        f"{LEAST_IN_CELLS:.0%}. The rest are in empty droplets, from ambient RNA or broken cells, or in cells too "
        "small to stand out."
    )
    advice = "Check the threshold on the knee plot, and remove ambient RNA from the counts, as SoupX and CellBender do."
    return Alert(message, advice)


@_diagnosis("high-mitochondrial", "Many counts are mitochondrial")
def _high_mitochondrial(assessment: Assessment) -> Alert | None:
    fraction = assessment.genes.mitochondrial_fraction if assessment.genes else None
    if fraction is None or fraction <= MOST_MITOCHONDRIAL:
        return None
    message = (
        f"{format_percentage(fraction)} of the cells’ counts are from mitochondrial genes; a good run has under "
        f"{MOST_MITOCHONDRIAL:.0%}. Many cells were probably dying or broken. Some tissues, such as heart, "
        "have this much when healthy."
    )
    return Alert(message, "Filter the cells by pct_counts_mt before you cluster them.")


@_diagnosis("uncertain-cells", "The number of cells is uncertain")
def _uncertain_cells(assessment: Assessment) -> Alert | None:
    if not (cells := assessment.cells) or not cells.other_count or assessment.layout != "droplets":
        return None
    message = (
        f"The curve has two plausible knees, so the number of cells is uncertain: {cells.count:,} with at least "
        f"{cells.threshold:,} {cells.measure}, or {cells.other_count:,} with at least {cells.other_threshold:,}."
    )
    return Alert(message, "Choose the threshold on the knee plot.", severity=Severity.NOTE)


@_diagnosis("empty-sample", "Samples without records")
def _empty_samples(assessment: Assessment) -> Alert | None:
    reading, samples = assessment.reading, assessment.samples
    has_all_reads = reading.statistics.reads == assessment.run.facts.pseudoaligned
    is_whole_run = has_all_reads or (reading.has_all_valid_reads and assessment.run.source.role is not Role.OTHER)
    empty = [sample.name for sample in samples if not sample.barcodes]
    if not empty or not reading.statistics.reads or not is_whole_run:
        return None
    verb = "has" if len(empty) == 1 else "have"
    causes = "The well may have failed, or its FASTQ files may be empty or from another species"
    if not has_all_reads:
        causes += ", or correction dropped its few reads"
    message = (
        f"{len(empty):,} of {plural(len(samples), 'sample')} {verb} no records: {_some_of(empty)}. "
        f"Every sample usually has some. {causes}."
    )
    advice = "Check its line in the batch file. It has no row in the count matrix, so match samples by barcode."
    return Alert(message, advice)


def _some_of(names: Sequence[str]) -> str:
    listing = ", ".join(name[:60] for name in names[:_NAMED_SAMPLES])
    return listing if len(names) <= _NAMED_SAMPLES else f"{listing} and {len(names) - _NAMED_SAMPLES:,} more"


_title("samples-pooled", "The samples were pooled")
_title("missing-transcript", "transcripts.txt does not fit matrix.ec")
_title("t2g-changed", "The t2g has changed since kb counted")
_title("transcript-without-gene", "Transcripts without a gene")
_title("t2g-two-genes", "Transcripts with two genes")
_title("t2g-no-gene-id", "Transcripts without a gene id")
_title("t2g-id-with-space", "Gene ids have spaces")
_title("t2g-columns", "The t2g has other columns")
_title("bad-onlist-line", "The on-list cannot be read")
_title("bad-t2g", "The t2g cannot be read")
_title("bad-ec-line", "matrix.ec cannot be read")
_title("not-text", "A side file is not text")
_title("onlist-several-samples", "The list holds several samples")
_title("chosen-list-missing", "A list that you chose is not found")
_title("choices-not-used", "Your choices are not used")
_title("your-choices", "Your choices are used")
_title("same-run", "A copy of another run")
_title("leftover-files", "Files are left from an earlier run")
_title("list-differs", "A list may not be the one that kb used")
_title("bad-kb-info", "kb_info.json is damaged")
_title("bad-run-info", "run_info.json is damaged")
_title("bad-inspect-json", "inspect.json is damaged")
_title("side-file-not-found", "A file that kb used is not found")
_title("read-counts-lost", "The read counts are too low")
_title("not-sorted", "The records are not sorted")
_title("not-assessed", "The run was not assessed")


def diagnose(assessment: Assessment, found_while_reading: Iterable[Finding]) -> list[Finding]:
    alerts = {code: rule(assessment) for code, rule in _RULES.items()}
    return _all_findings(assessment.run, alerts, found_while_reading)


def diagnose_unread(run: Run, *, has_records: bool, others: Iterable[Finding] = ()) -> list[Finding]:
    """The diagnoses that can be made without reading the records."""
    alerts = {"low-alignment": _alignment_alert(run), "no-records": None if has_records else _empty_file_alert(run)}
    return _all_findings(run, alerts, others)


def _all_findings(run: Run, alerts: dict[str, Alert | None], others: Iterable[Finding]) -> list[Finding]:
    findings = [alert.finding(code) for code, alert in alerts.items() if alert]
    findings += [*run.findings, *lists_not_found(run.not_found), *others]
    return causes_first(
        replace(finding, about_run=True, fails_run=finding.fails_run or finding.code == "onlist-length")
        for finding in findings
    )


def title_of(code: str) -> str:
    return _TITLES.get(code) or code.replace("-", " ").capitalize()


def causes_first(findings: Iterable[Finding]) -> list[Finding]:
    """Sort by severity. Within one severity, the diagnoses come in their listed order, and then the other findings."""
    ranks = {code: rank for rank, code in enumerate(_TITLES)}
    return sorted(findings, key=lambda each: (list(Severity).index(each.severity), ranks.get(each.code, len(ranks))))
