import subprocess
import sys

import pytest

import busviewer
from tests.bus.record_files import block_offsets, overwrite, write_busz
from tests.bus.runs import SmallRun, bases_of, naive_figures, reverse_complement


def plain(records):
    return [record[:5] for record in records.tolist()]


@pytest.fixture(params=["sorted", "shuffled"])
def run(request, tmp_path):
    return SmallRun(tmp_path, shuffled=request.param == "shuffled")


@pytest.fixture(params=["bus", "busz"])
def reader(request, run):
    path = run.path if request.param == "bus" else write_busz(run.folder / "x.busz", run.records, 1000)
    with busviewer.open(path) as reader:
        yield reader


def test_it_slices_like_a_list(reader, run):
    assert (len(reader), reader.header.barcode_length, reader.findings) == (len(run.records), 16, [])
    for key in (slice(990, 1010), slice(-3, None), slice(None, None, 997), slice(50, 2, -7), slice(9, 2), slice(10**9)):
        assert plain(reader[key]) == run.records[key]
    assert reader[-1].tolist()[:5] == run.records[-1]
    assert [record for chunk in reader.chunks() for record in plain(chunk)] == run.records
    assert sum(1 for _ in reader) == len(run.records)
    with pytest.raises(IndexError):
        reader[len(reader)]


def test_changing_a_slice_changes_nothing_else(reader, run):
    reader[:5]["count"] = 99
    assert plain(reader[:5]) == run.records[:5]


def test_finding_a_barcode_before_and_after_the_order_is_known(reader, run):
    wanted = bases_of(run.cells[3]).lower() + "-1"
    assert plain(reader.find(wanted)) == run.of(run.cells[3])
    assert naive_figures(run.records).items() <= reader.statistics().items()
    assert plain(reader.find(wanted)) == run.of(run.cells[3])
    assert len(reader.find("A" * 16)) == 0


def test_the_table_of_barcodes(reader, run):
    rows = reader.barcodes()
    largest = rows[rows["umis"].argmax()]
    assert (len(rows), reader.bases(largest["barcode"]), largest["umis"]) == (630, bases_of(run.cells[0]), 490)


def test_remarks_on_an_on_list_come_as_warnings(run):
    path = run.write_list(run.cells, lambda barcode: reverse_complement(bases_of(barcode)))
    with busviewer.open(run.path) as reader, pytest.warns(UserWarning, match="reverse complement"):
        assert reader.statistics(onlist=path, ecmap=run.folder / "matrix.ec")["numTargets"] == 3


@pytest.mark.parametrize("damage", ["block", "end"])
def test_a_damaged_file_gives_its_intact_records_but_no_figures(run, damage):
    path = write_busz(run.folder / "x.busz", run.records, 1000)
    if damage == "block":
        overwrite(path, block_offsets(path.read_bytes())[1] + 8, bytes(64))
    else:
        path.write_bytes(path.read_bytes()[:-500])
    with busviewer.open(path) as reader:
        assert plain(reader[:9]) == run.records[:9]
        for whole in (reader.statistics, reader.barcodes, lambda: reader.find("A"), lambda: list(reader.chunks())):
            with pytest.raises(busviewer.BusviewerError):
                whole()


def test_no_qt_is_imported(tmp_path):
    script = "import sys, busviewer; busviewer.open(sys.argv[1]).statistics(); sys.exit('PySide6' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script, SmallRun(tmp_path).path]).returncode == 0
