"""Filters that could pass for others. The filter needs no window."""

import pytest

from busviewer.core.errors import UsageError
from busviewer.core.job import Job
from busviewer.core.units import format_percentage
from busviewer.gui.cellbams.model.cell_filter import matching_cells
from busviewer.gui.widgets.columns import Column

COLUMNS = {
    "cell_id": Column("Cell", ""),
    "findings": Column("Findings", ""),
    "cell_call": Column("Cell call", ""),
    "quality": Column("quality", "", "number", str),
    "state_mode": Column("state_mode", "", "number", str),
    "Contamination": Column("Contamination", "", "number", format_percentage),
}
ROWS = (
    ("S-L-R01-C21", "1 error, 2 notes", "live", 0.9, 2, 0.002),
    ("S-L-R01-C12", "1 warning", "dead", 0, 4, 0.008),
    ("S-L-R01-C03", None, "live", 0.8, 3, 0.6),
)


def kept(text):
    return [item + 1 for item in matching_cells(list(COLUMNS.values()), list(COLUMNS), text, ROWS, Job())]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("C1", [1, 3]),
        ("c2", [2]),
        ("C12", [2]),
        ("findings=error", [1]),
        ("findings!=error", [2, 3]),
        ("findings=errors,warning", [1, 2]),
        ("state_mode=2,4", [1, 2]),
        ("state_mode!=2,4", [3]),
        ("quality=0,5", []),
        ("quality>0.85 & live", [1]),
        ("contamination>0.5%", [2, 3]),
        ("contamination>0", [1, 2, 3]),
        ('"or"', [1]),
    ],
)
def test_a_filter_keeps(text, rows):
    assert kept(text) == rows


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("quality>0.75 or live", "condition=A,B"),
        ("live not dead", "condition!=NTC"),
        ("contamination>0.5", "write 0.5% or 50%"),
        ("contamination<1", "write 1% or 100%"),
        ("contamination<5", "write 5%"),
    ],
)
def test_a_filter_that_would_keep_other_cells_than_meant_is_refused(text, advice):
    with pytest.raises(UsageError, match=advice):
        kept(text)
