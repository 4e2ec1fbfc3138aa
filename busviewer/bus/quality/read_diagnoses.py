"""Diagnoses of reads that never became records, or were lost since. They need neither statistics nor numpy."""

from busviewer.bus.format.open_records import open_records
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.run_facts import RunFacts
from busviewer.bus.side_files.run_files import Role, RunFiles
from busviewer.codecs.busz import RECORD
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import format_share, plural

_LEAST_ALIGNED = 0.3  # Cell Ranger's limit
_LOOKED_AT = 20_000  # records
_USED_AS = {kallisto.T2G: ("t2g", "-g"), kallisto.ONLIST: ("on-list", "-w"), kallisto.NASCENT: ("nascent list", "")}


def aligned_share(facts: RunFacts) -> float | None:
    if not facts.sequenced or facts.pseudoaligned is None or facts.pseudoaligned > facts.sequenced:
        return None
    return facts.pseudoaligned / facts.sequenced


def low_alignment(facts: RunFacts) -> list[Finding]:
    share = aligned_share(facts)
    if share is None or share >= _LEAST_ALIGNED:
        return []
    if share:
        message = (
            f"Only {format_share(share)} of {facts.sequenced:,} reads were pseudoaligned; a good run has over "
            f"{_LEAST_ALIGNED:.0%}, and usually over half. The index may be of another species, the read files may be "
            "swapped, or nuclei may have been aligned to an index of cDNA alone."
        )
        advice = "Check the index and the order of the FASTQ files; for nuclei, use kb’s nac workflow."
    else:
        message = (
            f"None of {plural(facts.sequenced or 0, 'read')} was pseudoaligned (0%), so there are no records; a good "
            f"run has over {_LEAST_ALIGNED:.0%}. The first read may be shorter than the barcode and UMI of "
            f"{facts.technology[:40] or 'the chemistry'}, the read files may be swapped, or the index may be of "
            "another species."
        )
        advice = "Check the first read’s length, the chemistry, the order of the FASTQ files and the index."
    return [Finding(Severity.WARNING, "low-alignment", message, advice=advice)]


def no_records(run: RunFiles, facts: RunFacts) -> list[Finding]:
    """Where neither `low_alignment` nor `reads_missing` is the answer."""
    role = run.opened.role
    if facts.sequenced == 0:
        cause, advice = "kallisto processed no reads, so the FASTQ files were empty.", "Check those files."
    elif facts.pseudoaligned == 0 or (role is Role.RAW and facts.pseudoaligned):
        return []
    elif role is Role.CORRECTED:
        cause, advice = "Correction dropped them all, as an on-list of another kit does.", "Look at the raw file."
    elif role is Role.FILTERED:
        cause, advice = "No barcode was kept as a cell.", "Look at the unfiltered file."
    else:
        cause = (
            "kallisto writes none when no read aligns: the first read may be shorter than its barcode and UMI, the "
            "read files swapped, or the index of another species. A filter may also have dropped them all."
        )
        advice = "Look at the run_info.json that kallisto wrote with it."
    return [Finding(Severity.WARNING, "no-records", f"The file has no records. {cause}", advice=advice)]


def reads_missing(reads: int, facts: RunFacts, where: str = "") -> list[Finding]:
    """Only for kallisto's own output, which has every pseudoaligned read."""
    if facts.pseudoaligned is None or reads >= facts.pseudoaligned:
        return []
    message = (
        f"The file has {plural(reads, 'read')}, but run_info.json says that kallisto wrote {facts.pseudoaligned:,}: "
        f"{format_share(1 - reads / facts.pseudoaligned)} are missing. A copy stopped early, or the disk was full."
    )
    advice = "Copy the file again or run kallisto again, and keep the FASTQ files until then."
    return [Finding(Severity.ERROR, "reads-missing", message, where, advice=advice)]


def raw_files_cut_short(run: RunFiles, facts: RunFacts, job: Job, *, opened_too: bool = False) -> list[Finding]:
    """`reads_missing` without a pass: kallisto writes a record for each read, unless they have been merged since."""
    findings = []
    for file in run.records if run.as_folder else [run.opened]:
        if file.role is not Role.RAW or (file == run.opened and not opened_too):
            continue
        try:
            with open_records(file.path, job) as source:
                if source.count >= (facts.pseudoaligned or 0):
                    continue
                records = list(RECORD.iter_unpack(source.read(0, _LOOKED_AT)))
        except BusviewerError:  # which a check of that file reports
            continue
        where = file.path.name if run.as_folder else ""
        if len(records) == source.count:
            findings += reads_missing(sum(record[3] for record in records), facts, where)
        elif all(record[3] == 1 for record in records) and records != sorted(records):
            findings += reads_missing(source.count, facts, where)
    return findings


def files_not_found(run: RunFiles) -> list[Finding]:
    findings = []
    for name, written in run.not_found.items():
        what, flag = _USED_AS[name]
        message = f"The {what} that kb used, {written[-200:]}, is not where kb_info.json says, nor beside the records."
        copy = f"Copy it beside them as {name}"
        advice = Advice(f"{copy}, or name it with {flag}.", f"{copy}, or choose it.") if flag else f"{copy}."
        findings.append(Finding(Severity.NOTE, "side-file-not-found", message, advice=advice))
    return findings
