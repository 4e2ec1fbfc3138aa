"""Failed chips, failed rows and columns, and reads in empty controls."""

from itertools import product

import pytest

from tests.cellbams.chips import Chip, check, needs_pysam, problems, reads
from tests.cellbams.pipelines import write_table
from tests.cellbams.simulated_chips import SHAPES, rates

POOR = {"quality": 0.1, "total_mapped_reads": 1000}


@pytest.fixture
def warnings(tmp_path):
    def warnings(change, libraries=("L",), without=""):
        """Of a table of good cells in 10 by 10 wells, to each of which `change` may give other values."""
        good = {"quality": 0.9, "total_mapped_reads": 10**6, "condition": "A", "cell_call": "C1", "is_control": False}
        rows = [
            {"cell_id": f"S-{library}-R{row}-C{column}", **good, **(change(library, row, column) or {})}
            for library, row, column in product(libraries, range(1, 11), range(1, 11))
        ]
        rows = [{key: value for key, value in row.items() if key != without} for row in rows]
        found = check(write_table(tmp_path / "metrics.csv.gz", rows))
        return {(each.code, each.where): each.message for each in found if each.severity != "note"}

    return warnings


@pytest.mark.parametrize("shape", ["72 x 72", "21 x 64"])
def test_a_failed_line_is_found_and_sound_chips_are_left_alone(shape):
    found, alarms = rates(SHAPES[shape], range(60))
    assert found >= 0.95 and alarms <= 0.05


def test_a_weak_sample_is_not_taken_for_failed_lines():
    assert rates(SHAPES["21 x 64"], range(20), uneven=True)[1] <= 0.05


@pytest.mark.parametrize(
    ("values", "without", "fault"),
    [
        (POOR, "", "a quality under 0.75"),
        ({**POOR, "quality": "NA"}, "", "a quality under 0.75"),
        (POOR, "quality", "under 250,000 mapped reads"),
    ],
)
def test_a_failed_line_is_named_with_its_library(warnings, values, without, fault):
    found = warnings(lambda library, _, column: (library, column) == ("M", 4) and values, "LM", without)
    message = f"The column has failed: 10 of its 10 cells have {fault}, compared with 0.0% on the rest of the chip."
    assert found == {("failed-line", "library M, column 4"): message}


@pytest.mark.parametrize(
    "values",
    [{**POOR, "condition": "NTC"}, {**POOR, "is_control": True}, {**POOR, "cell_call": "C2"}, {"quality": "NA"}],
)
def test_a_line_of_controls_or_of_dead_or_unscored_cells_has_not_failed(warnings, values):
    assert warnings(lambda _, row, column: row == 3 and values) == {}


def test_rows_of_a_weak_condition_are_compared_with_each_other(warnings):
    assert warnings(lambda _, row, column: row <= 3 and {"condition": "B", **POOR}) == {}


def test_conditions_that_each_fill_a_row_do_not_hide_it(warnings):
    found = warnings(lambda _, row, column: {"condition": f"dose {row}", **(POOR if row == 3 else {})})
    assert list(found) == [("failed-line", "row 3")]


@pytest.mark.parametrize(("good", "expected"), [(9, [("failed-chip", "library M")]), (10, [])])
def test_a_chip_fails_with_under_a_tenth_of_good_cells(warnings, good, expected):
    assert (
        list(warnings(lambda library, row, column: library == "M" and not row == column <= good and POOR, "LM"))
        == expected
    )


@pytest.mark.parametrize(
    ("condition", "count", "is_reported"),
    [
        ("NTC", 100_001, True),
        ("A-ncc", 100_001, True),
        ("NTC", 100_000, False),
        ("gDNA", 10**6, False),
        ("CNTCR", 10**6, False),
    ],
)
def test_an_empty_control_may_have_a_tenth_of_the_median_reads(warnings, condition, count, is_reported):
    found = warnings(lambda _, *well: well == (1, 2) and {"condition": condition, "total_mapped_reads": count})
    assert list(found) == [("control-has-reads", "cell S-L-R1-C2")] * is_reported


@needs_pysam
def test_with_no_table_the_reads_of_a_control_are_those_of_its_bam(tmp_path):
    chip = Chip(4)
    chip.cells["c1"]["condition"] = chip.cells["c2"]["condition"] = "NTC"
    chip.bams["c1.bam"].reads = reads(2, CB="c1")
    assert problems(check(chip.write(tmp_path))) == [("warning", "control-has-reads", "c2")]


def test_a_line_of_dead_cells_is_not_compared_with_a_line_of_live_ones(warnings):
    changes = {3: {**POOR, "cell_call": "C2"}, 4: {"condition": "B"}, 5: {"condition": "C"}}
    assert warnings(lambda _, row, column: changes.get(row)) == {}


@pytest.mark.parametrize(("total", "expected"), [(10**6, []), (1000, [("failed-line", "row 3")])])
def test_with_no_mapped_reads_the_total_tells_unscored_cells_from_poor_ones(warnings, total, expected):
    def change(_, row, column):
        return {"quality": "NA", "total_reads": total} if row == 3 else {"total_reads": 10**6}

    assert list(warnings(change, without="total_mapped_reads")) == expected
