"""What a BAM file says, compared with itself and with the metadata."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

from busviewer.cellbams.checks.bam_report import OTHER_VALUES, BamReport, Counts
from busviewer.cellbams.checks.identities import CellIndex, LaneIndex, is_barcode, is_index_pair, phrases
from busviewer.cellbams.format.bam_header import ReadGroup
from busviewer.cellbams.format.dataset import Cell, Dataset, shortened, well_in_id
from busviewer.cellbams.format.forms import Form
from busviewer.core.findings import Advice, Severity
from busviewer.core.units import plural

_EXAMPLES = 3


class Remark(NamedTuple):
    """A finding that has yet to be told which file it is about."""

    severity: Severity
    code: str
    message: str
    cell: str | None = None  # where that is not the file's own
    advice: Advice | str = ""


def check_bam(report: BamReport, *, needs_cb: bool = True, needs_fs: bool = True) -> Iterator[Remark]:
    """What needs no metadata."""
    if problem := report.problem:
        yield Remark(problem.severity, problem.code, problem.message, advice=problem.advice)
    if report.is_empty or report.total_records == 0:
        yield Remark(Severity.NOTE, "no-reads", "The BAM holds no reads.")
    if strays := report.stray_groups:
        message = f"{_reads(report, strays)} name a read group that is not in the header: {_examples(strays)}."
        yield Remark(Severity.ERROR, "unknown-read-group", message)
    if needs_cb and (untagged := report.by_barcode.get(None)):
        message = f"{_reads(report, untagged.records)} have no CB tag to say which cell they are from."
        yield Remark(Severity.WARNING, "missing-cb", message)
    if needs_fs and report.without_organisms:
        message = f"{_reads(report, report.without_organisms)} have no FS tag to say which genomes they hit."
        yield Remark(Severity.WARNING, "missing-fs", message)
    if odd := report.malformed_organisms:
        message = f"{_reads(report, odd)} have an FS tag that is not like grch37_1,mm10_0: {_examples(odd)}."
        yield Remark(Severity.WARNING, "malformed-fs", message)


def _reads(report: BamReport, counted: int | Mapping[str, int]) -> str:
    number = counted if isinstance(counted, int) else sum(counted.values())
    return f"{number:,} of {plural(report.records, 'sampled read' if report.sampled else 'read')}"


def _examples(values: Mapping[str, int] | Iterable[str]) -> str:
    """The commonest few."""
    ranked = sorted(values, key=lambda value: -values[value]) if isinstance(values, Mapping) else list(values)
    more = f" and {len(ranked) - _EXAMPLES:,} more" if len(ranked) > _EXAMPLES else ""
    return ", ".join(shortened(value) or '""' for value in ranked[:_EXAMPLES]) + more


class _Expected(NamedTuple):
    """What the BAM of some cells may say. A set is empty where the metadata leaves it open."""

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
        """Where the metadata gives no barcode, as with 10x, the one on most of a cell's reads is the cell's."""
        learnt = [
            (barcode, cell)
            for cell_id, report in own_files
            if (cell := self._dataset.cells.get(cell_id))
            for barcode, counts in report.by_barcode.items()
            if barcode and 2 * counts.records > report.records and not self._cells.owners(barcode)
            if is_barcode(barcode) and not (cell.barcodes and is_index_pair(barcode))
        ]
        taken: dict[tuple[str, str], str] = {}  # within a library, a barcode is only one cell's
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
        """A merged BAM's reads, shared out among its cells."""
        named = set(self.named_cells(report))
        shares: dict[str, list[Counts]] = {}
        for barcode, counts in report.by_barcode.items():
            owners = list(self._cells.owners(barcode or ""))
            if owner := next((cell_id for cell_id in owners if cell_id in named), owners[0] if owners else None):
                shares.setdefault(owner, []).append(counts)
        return shares

    def check(self, cell_id: str | None, report: BamReport) -> Iterator[Remark]:
        """`cell_id` is None for a merged BAM."""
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
            yield from self._strangers(report)
            yield from self._check_merged_groups(report.read_groups)
            ids = set(self.named_cells(report)) or self._any_cell.ids
            yield from self._check_barcodes(self._any_cell._replace(ids=ids), report)
        if self._dataset.lanes:
            units = dict.fromkeys(group.lane for group in report.read_groups)
            if unknown := [unit for unit in units if unit and not self._lanes.holds(unit)]:
                message = f"A read group's lane (PU) is not in lanes: {_examples(unknown)}."
                yield Remark(Severity.WARNING, "unknown-lane", message)

    def _strangers(self, report: BamReport) -> Iterator[Remark]:
        for name in report.named_cells:
            if not self._cells.owners(name) and not is_barcode(name):
                message = f"The header names the cell {shortened(name)}, which the metadata does not list."
                yield Remark(Severity.ERROR, "unknown-cell", message, name)

    def _check_own_header(self, cell_id: str, expected: _Expected, report: BamReport) -> Iterator[Remark]:
        """A BAM that was cut out of a merged one may name all its cells, but its own must be among them."""
        if cell_id not in report.named_cells:
            yield from self._strangers(report)
        if not expected.samples:  # otherwise SM is compared with those
            samples = dict.fromkeys(group.sample for group in report.read_groups)
            cells = [name for name in samples if name in self._dataset.cells or well_in_id(name)]
            if others := [name for name in cells if cell_id not in phrases(name)]:
                message = f"A read group's sample (SM) names another cell: {_examples(others)}."
                yield Remark(Severity.ERROR, "read-group-sample", message)

    def _check_merged_groups(self, groups: list[ReadGroup]) -> Iterator[Remark]:
        """A read group whose ID holds a cell's id is that cell's. A bare number is more likely a lane."""
        known = self._dataset.cells
        by_cell: dict[str | None, list[ReadGroup]] = {}
        for group in groups:
            named = [name for name in phrases(group.id) if name in known and not name.isdigit()]
            by_cell.setdefault(named[0] if len(named) == 1 else None, []).append(group)
        for cell_id, own in by_cell.items():
            if cell_id is None:
                yield from _check_read_groups(self._any_cell, own)
            else:
                for remark in _check_read_groups(_expected_of([known[cell_id]], self._dataset), own):
                    yield remark._replace(cell=cell_id)

    def _check_barcodes(self, expected: _Expected, report: BamReport) -> Iterator[Remark]:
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
            message = f"{_reads(report, foreign)} have the CB of another cell: {_examples(foreign)}."
            yield Remark(Severity.ERROR, "foreign-barcode", message)
        if unknown:
            message = f"{_reads(report, unknown)} have a CB that is no cell's index pair: {_examples(unknown)}."
            yield Remark(Severity.WARNING, "unknown-barcode", message)
        if malformed:
            message = (
                f"{_reads(report, malformed)} have a CB that is not i7-i5, a 10x barcode or a cell's id: "
                f"{_examples(malformed)}."
            )
            yield Remark(Severity.WARNING, "malformed-cb", message)


def _check_read_groups(expected: _Expected, groups: list[ReadGroup]) -> Iterator[Remark]:
    """A value that holds the cell's own id is right too: some pipelines name samples and libraries after cells."""
    pairs = [group.barcode.upper() if group.barcode.upper() in expected.barcodes else group.barcode for group in groups]
    for code, what, allowed, values in (
        ("read-group-sample", "sample (SM)", expected.samples, [group.sample for group in groups]),
        ("read-group-library", "library (LB)", expected.libraries, [group.library for group in groups]),
        ("read-group-barcode", "index pair (KS)", expected.barcodes, pairs),
    ):
        others = dict.fromkeys(value for value in values if value and allowed and value not in allowed)
        if wrong := [value for value in others if expected.ids.isdisjoint(phrases(value))]:
            message = (
                f"A read group's {what} is {_examples(wrong)}, but the metadata says {_examples(sorted(allowed))}."
            )
            yield Remark(Severity.ERROR, code, message)
