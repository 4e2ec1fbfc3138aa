"""A colour for each cell, by a field, a measure or its findings."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, field
from itertools import cycle, pairwise

from busviewer.cellbams.format.dataset import Cell, shortened
from busviewer.core.findings import Severity, tally
from busviewer.gui.cellbams.model.quantities import ColourBy, Measure, field_title, format_number
from busviewer.gui.cellbams.model.state import Results
from busviewer.gui.theme import SERIES, VERMILION, YELLOW
from busviewer.gui.widgets.list_table import natural_sort_key

UNKNOWN = "#668a929b"  # grey, and faint on both backgrounds
FILTERED_OUT = "#228a929b"
_CATEGORIES = SERIES[:-1]
_LOW_TO_HIGH = ("#46327e", "#365c8d", "#277f8e", "#1fa187", "#7ad151", "#f2dd28")  # from viridis
_GOOD_TO_BAD = ("#8fb8d8", "#4a8fc4", "#f0b429", "#e06c00", "#a31515")
_QUANTILES = (0.03, 0.2, 0.5, 0.8, 0.97)
_LONGEST_LABEL = 28


@dataclass(frozen=True)
class Colouring:
    """The colour of each cell, and the legend. `values` has the text of each cell's value."""

    title: str = ""
    colors: dict[str, str] = field(default_factory=dict)
    values: dict[str, str] = field(default_factory=dict)
    legend: list[tuple[str, str]] = field(default_factory=list)


def colour_cells(cells: list[Cell], by: ColourBy, results: Results, hidden: Container[str] = ()) -> Colouring:
    """Colour the cells. `hidden` cells are faint and not counted, but still set the scale, so colours stay fixed."""
    shown = [cell for cell in cells if cell.id not in hidden]
    if by is None:
        colouring = _by_findings(shown, results)
    elif isinstance(by, Measure):
        measured = {cell.id: value for cell in cells if (value := by.of(cell.id, results.assessment)) is not None}
        colouring = _by_number(by, measured)
    else:
        colouring = _by_field(
            field_title(by), {cell.id: cell.fields[by] for cell in cells if by in cell.fields}, hidden
        )
    if missing := sum(cell.id not in colouring.colors for cell in shown):
        colouring.legend.append(
            (f"{'not measured' if isinstance(by, Measure) else 'not given'} ({missing:,})", UNKNOWN)
        )
    if len(shown) < len(cells):
        colouring.colors.update((cell.id, FILTERED_OUT) for cell in cells if cell.id in hidden)
        colouring.legend.append((f"filtered out ({len(cells) - len(shown):,})", FILTERED_OUT))
    return colouring


def _by_findings(cells: list[Cell], results: Results) -> Colouring:
    of_severity = {Severity.ERROR: VERMILION, Severity.WARNING: YELLOW, Severity.NOTE: UNKNOWN}
    found = {cell.id: results.findings_of.get(cell.id, []) for cell in cells}
    colors = dict.fromkeys(found, UNKNOWN)
    for cell_id, own in found.items():
        if own:
            colors[cell_id] = of_severity[own[0].severity]
    counts = Counter(colors.values())
    labels = (("has an error", VERMILION), ("has a warning", YELLOW), ("neither", UNKNOWN))
    values = {cell_id: tally(own) if own else "none" for cell_id, own in found.items()}
    return Colouring("Findings", colors, values, [(f"{label} ({counts[color]:,})", color) for label, color in labels])


def _by_field(title: str, texts: dict[str, str], hidden: Container[str]) -> Colouring:
    values = set(texts.values())
    if len(values) > len(_CATEGORIES) and (numbers := _as_numbers(texts)):
        colouring = _by_number(Measure(title, "", lambda *_: None, format_number), numbers)
        colouring.values.update(texts)
        return colouring
    palette = dict(zip(sorted(dict.fromkeys(texts.values()), key=natural_sort_key), cycle(_CATEGORIES)))
    counts = Counter(text for cell_id, text in texts.items() if cell_id not in hidden)
    legend = [
        (f"{shortened(text, _LONGEST_LABEL)} ({counts[text]:,})", palette[text])
        for text in sorted(counts, key=natural_sort_key)[: len(_CATEGORIES)]
    ]
    if (more := len(counts) - len(legend)) > 0:
        legend.append((f"and {more:,} more, in the same colours", "transparent"))
    return Colouring(title, {cell_id: palette[text] for cell_id, text in texts.items()}, texts, legend)


def _as_numbers(texts: dict[str, str]) -> dict[str, float] | None:
    try:
        numbers = {cell_id: float(text) for cell_id, text in texts.items()}
    except ValueError:
        return None
    return numbers if all(abs(number) < 1e18 for number in numbers.values()) else None


def _by_number(measure: Measure, numbers: dict[str, float]) -> Colouring:
    """Colour by a number. The steps are rounded quantiles, narrow at both ends so that outliers show."""
    if not numbers:
        return Colouring(measure.title)
    ranked = sorted(numbers.values())
    rounded = {float(f"{ranked[int(quantile * len(ranked))]:.2g}") for quantile in _QUANTILES}
    steps = measure.steps or sorted(step for step in rounded if ranked[0] <= step < ranked[-1])
    palette: tuple[str, ...]
    if not measure.steps:
        palette = _spread(len(steps) + 1)
    elif measure.low_is_bad:
        palette = _GOOD_TO_BAD[::-1]
    else:
        palette = _GOOD_TO_BAD
    if measure.low_is_bad:
        step_of, lowest, highest = bisect_right, "under {}", "{} or more"
    else:
        step_of, lowest, highest = bisect_left, "up to {}", "over {}"
    names = [measure.format(step).replace(".0%", "%") for step in steps]
    if names:
        labels = [
            lowest.format(names[0]),
            *(f"{low}–{high}" for low, high in pairwise(names)),
            highest.format(names[-1]),
        ]
    else:
        labels = [" to ".join(dict.fromkeys(map(measure.format, (ranked[0], ranked[-1]))))]
    return Colouring(
        measure.title,
        {cell_id: palette[step_of(steps, number)] for cell_id, number in numbers.items()},
        {cell_id: measure.format(number) for cell_id, number in numbers.items()},
        list(zip(labels, palette, strict=True)),
    )


def _spread(count: int) -> tuple[str, ...]:
    if count == 1:
        return (_LOW_TO_HIGH[2],)
    return tuple(_LOW_TO_HIGH[round(index * (len(_LOW_TO_HIGH) - 1) / (count - 1))] for index in range(count))
