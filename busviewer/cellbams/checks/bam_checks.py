"""Check that a BAM file is consistent with itself and with the metadata."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

from busviewer.cellbams.checks.bam_report import OTHER_VALUES, BamReport, Counts
from busviewer.cellbams.checks.identities import CellIndex, LaneIndex, is_barcode, is_index_pair, word_sequences
from busviewer.cellbams.format.bam_header import ReadGroup
from busviewer.cellbams.format.dataset import Cell, Dataset, shortened, well_in_id
from busviewer.cellbams.format.forms import Form
from busviewer.core.findings import Advice, Severity
from busviewer.core.units import plural

_EXAMPLES = 3


class BamRemark(NamedTuple):
    """A finding without its file, which the caller adds."""

    severity: Severity
    code: str
    message: str
    cell: str | None = None  # set only if it is not the file's own cell
    advice: Advice | str = ""


def check_bam(report: BamReport, *, needs_cb: bool = True, needs_fs: bool = True) -> Iterator[BamRemark]:
    """The checks that need no metadata."""
    if problem := report.problem:
        yield BamRemark(problem.severity, problem.code, problem.message, advice=problem.advice)
    if report.is_empty or report.total_records == 0:
        yield BamRemark(Severity.NOTE, "no-reads", "The BAM holds no reads.")
    if unknown_groups := report.unknown_read_groups:
        names = _examples(unknown_groups)
        message = f"{_reads(report, unknown_groups)} name a read group that is not in the header: {names}."
        yield BamRemark(Severity.ERROR, "unknown-read-group", message)
    if needs_cb and (untagged := report.by_barcode.get(None)):
        message = f"{_reads(report, untagged.records)} have no CB tag to say which cell they are from."
        yield BamRemark(Severity.WARNING, "missing-cb", message)
    if needs_fs and report.without_organisms:
        message = f"{_reads(report, report.without_organisms)} have no FS tag to say which genomes they hit."
        yield BamRemark(Severity.WARNING, "missing-fs", message)
    if odd := report.malformed_organisms:
        message = f"{_reads(report, odd)} have an FS tag that is not like grch37_1,mm10_0: {_examples(odd)}."
        yield BamRemark(Severity.WARNING, "malformed-fs", message)


def _reads(report: BamReport, counted: int | Mapping[str, int]) -> str:
    number = counted if isinstance(counted, int) else sum(counted.values())
    return f"{number:,} of {plural(report.records, 'sampled read' if report.sampled else 'read')}"


def _examples(values: Mapping[str, int] | Iterable[str]) -> str:
    """List a few of the values, the most common first if they have counts."""
    ranked = sorted(values, key=lambda value: -values[value]) if isinstance(values, Mapping) else list(values)
    more = f" and {len(ranked) - _EXAMPLES:,} more" if len(ranked) > _EXAMPLES else ""
    return ", ".join(shortened(value) or '""' for value in ranked[:_EXAMPLES]) + more


class _Expected(NamedTuple):
    """The values that are allowed in the BAM of some cells. An empty set means that the metadata does not say."""

    ids: set[str]
    samples: set[str]
    libraries: set[str]
    barcodes: set[str]


def _expected_of(cells: Collection[Cell], dataset: Dataset) -> _Expected:
    def allowed(key: str, otherwise: list[str]) -> set[str]:
        given = {cell.fields[key] for cell in cells if key in cell.fields}
        if all(key in cell.fields for cell in cells):
            return given
        return given.union(otherwise) if otherwise else set()

    pairs = [cell.barcodes for cell in cells]
    return _Expected(
        {cell.id for cell in cells},
        allowed("sample_id", dataset.sample_ids),
        allowed("library_id", dataset.library_ids),
        set().union(*pairs) if all(pairs) else set(),
    )


class BamChecker:
    """Compares the BAMs of one dataset with its metadata."""

    def __init__(self, dataset: Dataset, own_files: Iterable[tuple[str, BamReport]]) -> None:
        self._dataset = dataset
        self._cells = CellIndex(dataset.cells)
        self._lanes = LaneIndex(dataset.lanes)
        self._learn_barcodes(own_files)

    def _learn_barcodes(self, own_files: Iterable[tuple[str, BamReport]]) -> None:
        """If the metadata gives a cell no barcode, as with 10x, use the barcode on most of the cell's reads."""
        learnt = [
            (barcode, cell)
            for cell_id, report in own_files
            if (cell := self._dataset.cells.get(cell_id))
            for barcode, counts in report.by_barcode.items()
            if barcode and 2 * counts.records > report.records and not self._cells.owners(barcode)
            if is_barcode(barcode) and not (cell.barcodes and is_index_pair(barcode))
        ]
        taken: dict[tuple[str, str], str] = {}  # within a library, a barcode belongs to only one cell
        for barcode, cell in learnt:
            library = self._dataset.library_of(cell)
            if not library or taken.setdefault((library, barcode), cell.id) == cell.id:
                self._cells.learn(barcode, cell.id)

    @cached_property
    def _any_cell(self) -> _Expected:
        return _expected_of(self._dataset.cells.values(), self._dataset)

    def named_cells(self, report: BamReport) -> list[str]:
        """The cells that a merged BAM's header names, by id or by barcode."""
        return [cell_id for name in report.named_cells for cell_id in self._cells.owners(name)]

    def counts_by_cell(self, report: BamReport) -> dict[str, list[Counts]]:
        """The counts of a merged BAM, divided among its cells."""
        named = set(self.named_cells(report))
        by_cell: dict[str, list[Counts]] = {}
        for barcode, counts in report.by_barcode.items():
            owners = list(self._cells.owners(barcode or ""))
            if owners:
                owner = next((cell_id for cell_id in owners if cell_id in named), owners[0])
                if owner:
                    by_cell.setdefault(owner, []).append(counts)
        return by_cell

    def check(self, cell_id: str | None, report: BamReport) -> Iterator[BamRemark]:
        """Run all checks on one BAM. `cell_id` is None for a merged BAM."""
        known, form = self._dataset.cells, self._dataset.form
        # single_cell_pipeline names the cell in the read group, and not in each read.
        needs_fs = form is not Form.MERGED_BAM or report.without_organisms < report.records
        yield from check_bam(report, needs_cb=form is not Form.PIPELINE, needs_fs=needs_fs)
        if cell_id in known:
            expected = _expected_of([known[cell_id]], self._dataset)
            yield from _check_read_groups(expected, report.read_groups)
            yield from self._check_own_header(cell_id, expected, report)
            yield from self._check_barcodes(expected, report)
        elif cell_id is None and known:
            yield from self._unlisted_cells(report)
            yield from self._check_merged_groups(report.read_groups)
            ids = set(self.named_cells(report)) or self._any_cell.ids
            yield from self._check_barcodes(self._any_cell._replace(ids=ids), report)
        if self._dataset.lanes:
            units = dict.fromkeys(group.lane for group in report.read_groups)
            if unknown := [unit for unit in units if unit and not self._lanes.holds(unit)]:
                message = f"A read group's lane (PU) is not listed under lanes in the metadata: {_examples(unknown)}."
                yield BamRemark(Severity.WARNING, "unknown-lane", message)

    def _unlisted_cells(self, report: BamReport) -> Iterator[BamRemark]:
        for name in report.named_cells:
            if not self._cells.owners(name) and not is_barcode(name):
                message = f"The header names the cell {shortened(name)}, which the metadata does not list."
                yield BamRemark(Severity.ERROR, "unknown-cell", message, name)

    def _check_own_header(self, cell_id: str, expected: _Expected, report: BamReport) -> Iterator[BamRemark]:
        """Check a cell's header. One split from a merged BAM may name many cells, but must name its own."""
        if cell_id not in report.named_cells:
            yield from self._unlisted_cells(report)
        if not expected.samples:  # otherwise SM is compared with those
            samples = dict.fromkeys(group.sample for group in report.read_groups)
            cells = [name for name in samples if name in self._dataset.cells or well_in_id(name)]
            if others := [name for name in cells if cell_id not in word_sequences(name)]:
                message = f"A read group's sample (SM) names another cell: {_examples(others)}."
                yield BamRemark(Severity.ERROR, "read-group-sample", message)

    def _check_merged_groups(self, groups: list[ReadGroup]) -> Iterator[BamRemark]:
        """A read group whose ID contains a cell's id belongs to that cell. A bare number is more likely a lane."""
        known = self._dataset.cells
        by_cell: dict[str | None, list[ReadGroup]] = {}
        for group in groups:
            named = [name for name in word_sequences(group.id) if name in known and not name.isdigit()]
            by_cell.setdefault(named[0] if len(named) == 1 else None, []).append(group)
        for cell_id, own in by_cell.items():
            if cell_id is None:
                yield from _check_read_groups(self._any_cell, own)
            else:
                for remark in _check_read_groups(_expected_of([known[cell_id]], self._dataset), own):
                    yield remark._replace(cell=cell_id)

    def _check_barcodes(self, expected: _Expected, report: BamReport) -> Iterator[BamRemark]:
        foreign: dict[str, int] = {}
        unknown: dict[str, int] = {}
        malformed: dict[str, int] = {}
        named = set(report.named_cells)
        for barcode, counts in report.by_barcode.items():
            if barcode is None or barcode == OTHER_VALUES:
                continue
            if owners := list(self._cells.owners(barcode)):
                if expected.ids.isdisjoint(owners):
                    foreign[barcode if barcode == owners[0] else f"{owners[0]} ({barcode})"] = counts.records
            elif not is_barcode(barcode):
                if barcode not in named:
                    malformed[barcode] = counts.records
            elif expected.barcodes and is_index_pair(barcode):
                unknown[barcode] = counts.records
        if foreign:
            message = f"{_reads(report, foreign)} have the barcode (CB tag) of another cell: {_examples(foreign)}."
            yield BamRemark(Severity.ERROR, "foreign-barcode", message)
        if unknown:
            message = (
                f"{_reads(report, unknown)} have a barcode (CB tag) that is not the index pair of any cell: "
                f"{_examples(unknown)}."
            )
            yield BamRemark(Severity.WARNING, "unknown-barcode", message)
        if malformed:
            message = (
                f"{_reads(report, malformed)} have a CB tag that is not an i7-i5 pair, a 10x barcode or a cell's id: "
                f"{_examples(malformed)}."
            )
            yield BamRemark(Severity.WARNING, "malformed-cb", message)


def _check_read_groups(expected: _Expected, groups: list[ReadGroup]) -> Iterator[BamRemark]:
    """Compare read groups with the metadata. Samples and libraries may also be named after the cell."""
    pairs = [group.barcode.upper() if group.barcode.upper() in expected.barcodes else group.barcode for group in groups]
    for code, what, allowed, values in (
        ("read-group-sample", "sample (SM)", expected.samples, [group.sample for group in groups]),
        ("read-group-library", "library (LB)", expected.libraries, [group.library for group in groups]),
        ("read-group-barcode", "index pair (KS)", expected.barcodes, pairs),
    ):
        others = dict.fromkeys(value for value in values if value and allowed and value not in allowed)
        if wrong := [value for value in others if expected.ids.isdisjoint(word_sequences(value))]:
            message = (
                f"A read group's {what} is {_examples(wrong)}, but the metadata says {_examples(sorted(allowed))}."
            )
            yield BamRemark(Severity.ERROR, code, message)
