"""What is known of a run's quality, as plain data. `assess` makes it; the command line and the window only show it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from busviewer.bus.side_files.run_files import RecordFile
from busviewer.core.findings import Finding, Severity

Layout = Literal["droplets", "plate", "bulk"]
ListForm = Literal["", "reverse complement", "feature barcode"]

POOR_MATCHES = ("onlist-length", "onlist-reverse-complement", "onlist-feature-barcode", "onlist-poor-match")

# Each cause stands before the symptoms that it can explain.
_TITLES = {
    "reads-missing": "Reads are missing",
    "missing-ec": "matrix.ec does not fit the records",
    "low-alignment": "Few reads aligned",
    "one-barcode": "One barcode has most reads",
    "fixed-bases": "Barcodes or UMIs have fixed bases",
    "onlist-length": "The on-list has another barcode length",
    "onlist-reverse-complement": "The on-list is for the other strand",
    "onlist-feature-barcode": "The barcodes are in feature-barcode form",
    "onlist-poor-match": "Few reads on the on-list",
    "no-records": "No records",
    "short-umi": "The UMIs are too short",
    "no-knee": "No cells stand out",
    "few-reads-in-cells": "Few reads in cells",
    "empty-sample": "Samples without records",
    "missing-transcript": "transcripts.txt does not fit matrix.ec",
    "transcript-without-gene": "Transcripts without a gene",
}
_OF_SIDE_FILES = {
    "bad-kb-info": "kb_info.json is damaged",
    "bad-run-info": "run_info.json is damaged",
    "bad-inspect-json": "inspect.json is damaged",
    "side-file-not-found": "A file that kb used is not found",
    "onlist-best-fit": "The list that fits best",
    "uncertain-cells": "The number of cells is uncertain",
    "not-assessed": "The run was not assessed",
}


class Cells(NamedTuple):
    """The barcodes with at least `threshold` UMIs or reads. A second plausible knee gives the `other_` figures."""

    count: int  # type: ignore[assignment]  # hides tuple.count, which means nothing here
    threshold: int
    measure: Literal["UMIs", "reads"]
    median: float
    reads: int
    share_of_reads: float
    basis: Literal["knee", "filtered", "wells"]
    other_count: int | None = None
    other_threshold: int | None = None


class Stage(NamedTuple):
    """How many reads got this far."""

    label: str
    reads: int


class SampleFigures(NamedTuple):
    number: int
    name: str
    rows: slice  # of the barcode table
    barcodes: int
    reads: int
    umis: int


class ListFit(NamedTuple):
    """The share of reads that a list holds, in the `form` in which it holds most."""

    path: Path
    share: float
    form: ListForm = ""

    @property
    def name(self) -> str:
        return self.path.name


@dataclass(frozen=True)
class Assessment:
    """A figure that cannot be known is None."""

    file: RecordFile
    layout: Layout
    technology: str
    is_filtered: bool  # by its name, or as it has no empty droplets
    reads: int
    barcodes: int
    sequenced: int | None
    aligned_share: float | None
    onlist_share: float | None  # of the reads before correction
    onlist_name: str
    saturation: float | None
    cells: Cells | None
    flow: tuple[Stage, ...]
    samples: tuple[SampleFigures, ...]
    fits: tuple[ListFit, ...]
    findings: tuple[Finding, ...]  # the leading cause first

    @property
    def verdict(self) -> str:
        return verdict_on(self.findings)

    @property
    def wants_other_list(self) -> bool:
        return any(finding.code in POOR_MATCHES for finding in self.findings)


def is_diagnosis(finding: Finding) -> bool:
    """Whether it speaks of the run, and not of the bytes of a file."""
    return finding.code in _TITLES


def title_of(code: str) -> str:
    return _TITLES.get(code) or _OF_SIDE_FILES.get(code) or code.replace("-", " ").capitalize()


def causes_first(findings: Iterable[Finding]) -> list[Finding]:
    """By severity; within one, the diagnoses in their order, and then the rest as they came."""
    places = {code: place for place, code in enumerate(_TITLES)}
    return sorted(findings, key=lambda each: (list(Severity).index(each.severity), places.get(each.code, len(places))))


def verdict_on(findings: Sequence[Finding]) -> str:
    alerts = [each for each in causes_first(findings) if is_diagnosis(each) and each.severity is not Severity.NOTE]
    if not alerts:
        return "Not assessed" if any(each.code == "not-assessed" for each in findings) else "No warnings"
    return title_of(alerts[0].code) + (f", and {len(alerts) - 1} more" if len(alerts) > 1 else "")
