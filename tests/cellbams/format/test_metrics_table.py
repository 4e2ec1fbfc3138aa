import gzip
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import busviewer
from busviewer.cellbams.format.spelled_numbers import decimal_mark, read_numbers

TEXT = """\
quality,cell_id,total_reads,row,column,cell_call,note
0.978,S-L-R01-C02,250000,1,2,C1,Zürich
NA,S-L-R03-C04,1234,3,4,C2,
"""
GERMAN = TEXT.replace(",", ";").replace(".", ",")
SAVED = {
    "plain": TEXT.encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "mark and CRLF": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "Excel's Unicode text": TEXT.replace(",", "\t").encode("utf-16"),
    "code page": TEXT.encode("cp1252"),
    "decimal commas": GERMAN.encode(),
    "points between thousands": GERMAN.replace("250000", "250.000").replace("1234", "1.234").encode(),
    "commas between thousands": TEXT.replace("250000", '"250,000"').replace("1234", '"1,234"').encode(),
    "no-break spaces": TEXT.replace("250000", "250\u00a0000").encode(),
    "percent and exponent": TEXT.replace("0.978", "97.8%").replace("250000", "2.5E+05").encode(),
    "titles above": f"sep=,\nChip 7, by cell_id and well\n\n{TEXT}".encode(),
    "names as typed": TEXT.replace("quality,cell_id", " Quality , Cell ID").encode(),
    "row numbers": "".join(f"{n or ''},{line}\n" for n, line in enumerate(TEXT.splitlines())).encode(),
    "whole numbers with a point": TEXT.replace(",1,2,", ",1.0,2.0,").encode(),
    "a total and empty rows": f"{TEXT},,,,,,\n\n,Total,251234,,,,\n".encode(),
    "joined with cat": TEXT.replace("NA,", TEXT.splitlines()[0] + "\nNA,").encode(),
}


def opened(folder, data):
    (folder / "metrics.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    return busviewer.open(folder / "metrics.csv")


@pytest.mark.parametrize("way", SAVED)
def test_a_table_means_the_same_however_it_was_saved(tmp_path, way):
    dataset = opened(tmp_path, SAVED[way])
    assert {cell.id: cell.fields for cell in dataset.cells.values()} == {
        "S-L-R01-C02": {"row": "1", "column": "2", "cell_call": "live", "note": "Zürich"},
        "S-L-R03-C04": {"row": "3", "column": "4", "cell_call": "dead"},
    }
    assert {key: list(numbers) for key, numbers in dataset.metrics.items()} == {
        "quality": pytest.approx([0.978, math.nan], nan_ok=True),
        "total_reads": [250_000, 1234],
    }
    assert {finding.severity for finding in dataset.findings} == {"note"}


@pytest.mark.parametrize(
    ("text", "code", "where", "cause"),
    [
        (TEXT[:-12], "bad-metrics-row", "line 3", "3 values, but there are 7"),
        (TEXT.replace("0.978", "0,978"), "bad-metrics-row", "line 2", "8 values"),
        (TEXT.replace("S-L-R03-C04", ""), "bad-metrics-row", "line 3", "no cell_id"),
        (TEXT.replace("note", "quality"), "bad-metrics-row", "line 1", "named quality"),
        (TEXT.replace("Zürich", '"Zürich'), "bad-metrics-row", "line 2", "quotation mark"),
        (TEXT + TEXT.replace("row,column", "column,row"), "bad-metrics-row", "line 4", "differs"),
        (TEXT + TEXT.split("\n", 1)[1] * 51, "wrong-kind", "line 104", "one row for each cell"),
        (TEXT.replace("cell_id", "cell"), "no-cell-id", "", "cell_id"),
        (TEXT.split("\n")[0], "empty-file", "", "no row"),
        ("<html>Not found</html>", "wrong-kind", "", "HTML"),
    ],
    ids=lambda value: value[-12:].strip(),
)
def test_a_bad_table_is_refused_with_its_line_and_cause(tmp_path, text, code, where, cause):
    with pytest.raises(busviewer.BusviewerError, match=cause) as refusal:
        opened(tmp_path, text)
    assert (refusal.value.code, refusal.value.where) == (code, where)


def test_a_word_among_numbers_is_named_and_counts_as_missing(tmp_path):
    dataset = opened(tmp_path, TEXT.replace("1234", "#DIV/0!"))
    assert str(dataset.findings[0]).startswith('cell S-L-R03-C04, metrics.csv line 3: total_reads is "#DIV/0!"')
    assert math.isnan(dataset.metrics["total_reads"][1])


@given(st.lists(st.integers(-(10**12), 10**12), min_size=1), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_hundredths_read_back_in_any_spelling(hundredths, marks):
    texts = [f"{number / 100:,.2f}".translate(str.maketrans(".,", marks)) for number in hundredths]
    numbers, odd = read_numbers(texts, decimal_mark("\n".join(texts)))
    assert (list(numbers), odd) == ([number / 100 for number in hundredths], [])
