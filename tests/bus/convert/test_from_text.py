import gzip

import pytest

from busviewer import BusviewerError
from busviewer.bus.convert.from_text import bus_from_text
from busviewer.bus.format.open_records import open_records
from busviewer.core.job import Job
from tests.bus.record_files import codes, names_in, printed

LOOSE = "# made by hand\nACGT\tAA\t3\t4\n\nacgN  AC -1 2 7\nTTTT\tGG\t1\t1 # last but one\nACGT AA 1 2147483647 5 9\n"


def convert(folder, data, name="x.bus"):
    (folder / "x.txt").write_bytes(data)
    job = Job()
    bus_from_text(folder / "x.txt", folder / name, job, force=True)
    return (folder / name).read_bytes(), job.findings


@pytest.mark.parametrize("run", ["10xv2", "batch-barcodes", "bulk", "read-numbers"])
@pytest.mark.parametrize("flags", ["-p", "-pfa"])
def test_text_from_bustools_gives_what_fromtext_gives(shared_data, tmp_path, bustools, run, flags):
    ours, _ = convert(tmp_path, printed(bustools, "text", flags, shared_data / "kallisto" / run / "output.bus"))
    assert ours == printed(bustools, "fromtext", "-p", tmp_path / "x.txt")


def test_text_made_by_hand_gives_what_fromtext_gives_however_it_was_saved(tmp_path, bustools):
    ours, findings = convert(tmp_path, LOOSE.encode())
    assert ours == printed(bustools, "fromtext", "-p", tmp_path / "x.txt")
    assert codes(findings) == ["unknown-base", "pad-ignored"]
    for data in (
        LOOSE.replace("\n", " \r\n").encode("utf-16"),
        LOOSE.encode("utf-8-sig"),
        gzip.compress(LOOSE.encode()),
    ):
        assert convert(tmp_path, data)[0] == ours


def test_barcodes_over_32_bases_come_back_as_kallisto_stored_them(shared_data, tmp_path, bustools):
    """bustools keeps the first 32 bases of its own text, and so loses six."""
    original = shared_data / "kallisto" / "barcode-38" / "output.bus"
    convert(tmp_path, printed(bustools, "text", "-pf", original))
    with open_records(tmp_path / "x.bus") as ours, open_records(original) as source:
        assert ours.read(0, ours.count) == source.read(0, source.count)


def test_text_as_r_and_pandas_write_it(tmp_path):
    assert convert(tmp_path, b'"ACGT" "AA" 1e+05 3.0\n') == convert(tmp_path, b"ACGT\tAA\t100000\t3\n")


def test_an_empty_cell_does_not_shift_the_columns_unremarked(tmp_path):
    _, findings = convert(tmp_path, b"ACGT\tAA\t7\t3\t0\nACGT\tAA\t\t3\t0\n")
    assert [(finding.code, finding.line) for finding in findings] == [("empty-field", 2)]


def test_the_name_can_ask_for_busz(tmp_path):
    convert(tmp_path, LOOSE.encode(), "x.busz")
    with open_records(tmp_path / "x.busz") as source:
        assert (source.compressed, source.count) == (True, 4)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("ACGT\tAA\t1", "3 fields"),
        ("ACXT\tAA\t1\t1", 'barcode is "ACXT"'),
        ("ACG\tAA\t1\t1", "3 bases"),
        ("ACGT\tAA\t1.5\t1", 'EC is "1.5"'),
        ("ACGT\tAA\t2147483648\t1", "EC is"),
        ("ACGT\tAA\t1\t4294967296", "count is"),
        ("ACGT\tAA\t1\t-1", "count is"),
        ("ACGT\tAA\t1\t1_0", "count is"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, words):
    with pytest.raises(BusviewerError, match=rf"x\.txt: line 3: .*{words}"):
        convert(tmp_path, f"ACGT\tAA\t1\t1\nACGT\tAA\t1\t1\n{line}\n".encode())
    assert names_in(tmp_path) == ["x.txt"]


def test_lines_are_counted_across_chunks(tmp_path):
    with pytest.raises(BusviewerError, match="line 100001:"):
        convert(tmp_path, b"ACGT\tAA\t1\t1\n" * 100_000 + b"oops\n")


def test_text_with_no_records_is_refused(tmp_path):
    with pytest.raises(BusviewerError, match="no records"):
        convert(tmp_path, b"# nothing\n\n")


@pytest.mark.parametrize(
    ("data", "what"),
    [(b"BUS\0\1\0\0\0", "a BUS file"), (b"@r\nACGT\n+\nIIII\n", "a FASTQ file"), (b"<html>404", "an HTML page")],
)
def test_a_mistaken_file_is_named_for_what_it_is(tmp_path, data, what):
    with pytest.raises(BusviewerError, match=f"This is {what}, not"):
        convert(tmp_path, data)
