"""Whether the experiment worked: failed chips, failed rows and columns, and reads in empty controls."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from statistics import median
from typing import NamedTuple

from busviewer.cellbams.checks.failed_lines import FailedLine, Outcome, find_failed_lines
from busviewer.cellbams.checks.measures import ReadMetrics
from busviewer.cellbams.checks.yields import HIGH_QUALITY, MIN_MAPPED_READS
from busviewer.cellbams.format.dataset import Cell, Dataset, shortened
from busviewer.cellbams.format.metrics_table import MAPPED_READS, QUALITY
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import format_percentage

_MIN_CELLS = 10  # fewer are probably a subset, or cells whose library is misspelt
_MIN_GOOD_FRACTION = 0.1
_MAX_CONTROL_FRACTION = 0.1
_EMPTY_CONTROLS = {"NTC": "no-template control", "NCC": "no-cell control"}
_CONTROL_NAME = re.compile(r"(?<![A-Z])(NTC|NCC|GDNA)(?![A-Z])")


class ChipFindings(NamedTuple):
    findings: list[Finding]
    failed_lines: dict[Finding, tuple[str, FailedLine]]  # each with its library


def check_chips(dataset: Dataset, measures: Mapping[str, ReadMetrics], job: Job) -> ChipFindings:
    """Check each library as one chip. `measures` give the cells' read counts if no metrics table does."""
    chips = defaultdict(list)
    for cell in dataset.cells.values():
        chips[dataset.library_of(cell)].append(cell)
    quality, mapped = _metric(dataset, QUALITY), _metric(dataset, MAPPED_READS)
    counted = mapped or _metric(dataset, "total_reads")
    reads = counted or {name: each.reads for name, each in measures.items()}
    result = ChipFindings([], {})
    for library, wells in chips.items():
        job.check()
        cells = [cell for cell in wells if not _is_control(cell)]
        where = f"library {shortened(library)}" if library else ""
        poor, fault = _poor_cells([cell for cell in cells if cell.id in dataset.in_tables], quality, mapped, counted)
        good = len(poor) - sum(poor.values())
        if len(poor) >= _MIN_CELLS and good < _MIN_GOOD_FRACTION * len(poor):
            message = f"The chip has failed: {len(poor) - good:,} of its {len(poor):,} cells have {fault}."
            advice = "Check the sample, the library preparation and the depth of sequencing."
            result.findings.append(Finding(Severity.WARNING, "failed-chip", message, where, advice=advice))
        else:
            outcomes = [
                Outcome(cell.well, _group(cell), poor[cell.id], cell.fields.get("cell_call", ""))
                for cell in cells
                if cell.id in poor and cell.well
            ]
            for line in find_failed_lines(outcomes, job):
                finding = _line_finding(line, where if len(chips) > 1 else "", fault)
                result.findings.append(finding)
                result.failed_lines[finding] = library, line
        result.findings.extend(_controls_with_reads(wells, cells, reads, "mapped reads" if mapped else "reads"))
    return result


def _metric(dataset: Dataset, key: str) -> dict[str, float]:
    pairs = zip(dataset.cells, dataset.metrics.get(key, ()), strict=False)
    return {cell_id: number for cell_id, number in pairs if not math.isnan(number)}


def _control_name(cell: Cell) -> str | None:
    labels = " ".join(cell.fields.get(key, "") for key in ("condition", "cell_call", "sample_type"))
    match = _CONTROL_NAME.search(labels.upper())
    return match[1] if match else None


def _is_control(cell: Cell) -> bool:
    return cell.fields.get("is_control") == "true" or _control_name(cell) is not None


def _group(cell: Cell) -> tuple[str, ...]:
    return tuple(cell.fields.get(key, "") for key in ("sample_id", "condition", "cell_call"))


def _poor_cells(
    cells: list[Cell], quality: dict[str, float], mapped: dict[str, float], reads: dict[str, float]
) -> tuple[dict[str, bool], str]:
    """Whether each cell that can be judged is poor, and the definition of a poor cell for use in a message."""
    if any(cell.id in quality for cell in cells):
        # The pipelines give no quality to a cell with too few reads. One with enough reads was simply not scored.
        scored = (cell.id for cell in cells if cell.id in quality or reads.get(cell.id, 0) < MIN_MAPPED_READS)
        return {name: quality.get(name, 0) < HIGH_QUALITY for name in scored}, f"a quality under {HIGH_QUALITY}"
    poor = {cell.id: mapped[cell.id] < MIN_MAPPED_READS for cell in cells if cell.id in mapped}
    return poor, f"under {MIN_MAPPED_READS:,} mapped reads"


def _line_finding(line: FailedLine, library: str, fault: str) -> Finding:
    message = (
        f"The {line.direction} has failed: {line.poor:,} of its {line.cells:,} cells have {fault}, "
        f"compared with {format_percentage(line.poor_elsewhere)} on the rest of the chip."
    )
    advice = f"Check for a blocked nozzle, and check this {line.direction}'s index primer."
    return Finding(
        Severity.WARNING, "failed-line", message, ", ".join(filter(None, (library, line.name))), advice=advice
    )


def _controls_with_reads(wells: list[Cell], cells: list[Cell], reads: dict[str, float], unit: str) -> Iterator[Finding]:
    usual = median([reads[cell.id] for cell in cells if cell.id in reads] or [0])
    if usual <= 0:
        return
    for cell in wells:
        name = _control_name(cell)
        if name in _EMPTY_CONTROLS and reads.get(cell.id, 0) > _MAX_CONTROL_FRACTION * usual:
            message = (
                f"This {_EMPTY_CONTROLS[name]} ({name}) has {reads[cell.id]:,.0f} {unit}, "
                f"which is over a tenth of the cells' median of {usual:,.0f}."
            )
            advice = "Check for DNA in the reagents or the cell suspension, and that the well is labelled correctly."
            yield cell.finding(Severity.WARNING, "control-has-reads", message, "condition", advice)
