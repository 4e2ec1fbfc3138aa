import pytest

from busviewer.core.escaping import printable, spreadsheet_cell
from busviewer.core.sequences import from_bases, to_bases
from busviewer.core.units import format_duration, format_percentage, format_size


@pytest.mark.parametrize(
    ("size", "text"),
    [
        (1, "1 byte"),
        (999, "999 bytes"),
        (9_996, "10.0 KB"),
        (999_600, "1.00 MB"),
        (4e10, "40.0 GB"),
        (2e15, "2,000 TB"),
    ],
)
def test_sizes(size, text):
    assert format_size(size) == text


def test_durations_and_shares():
    assert [format_duration(seconds) for seconds in (0.2, 59.7, 7320)] == ["0 s", "1 min 0 s", "2 h 2 min"]
    assert [format_percentage(share) for share in (0, 1e-9, 0.99999, 1)] == ["0.0%", "<0.1%", ">99.9%", "100.0%"]


def test_bases_follow_the_specification():
    assert (from_bases("GCCA"), to_bases(148, 4), to_bases(148, 2)) == (148, "GCCA", "CA")


def test_escapes_are_spelled_out_and_accents_kept():
    assert printable("é\x1b[2J\x9b\u202e\udcff\n", keep="\n") == "é\\x1b[2J\\x9b\\u202e\\udcff\n"


def test_formulas_are_disarmed_and_numbers_kept():
    cells = ["=1+1", " @x", "-2+3", "+A1", "-1.5e3", "A=1"]
    assert [spreadsheet_cell(cell) for cell in cells] == ["'=1+1", "' @x", "'-2+3", "'+A1", "-1.5e3", "A=1"]
