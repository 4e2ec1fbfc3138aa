import pytest

import busviewer
from busviewer.bus.side_files.annotation import load_annotation
from busviewer.bus.side_files.kallisto import find_side_files
from busviewer.core.job import Job
from busviewer.demo.run import CELLS, write_run


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    write_run(folder, Job())
    return folder


def test_the_sorted_file_is_what_bustools_makes_of_the_unsorted(folder, bustools, tmp_path):
    bustools("sort", "-m", "200M", "-o", tmp_path / "sorted.bus", folder / "output.bus")
    assert (tmp_path / "sorted.bus").read_bytes() == (folder / "output.s.bus").read_bytes()


def test_it_is_a_healthy_run_that_says_it_is_synthetic(folder):
    with busviewer.open(folder / "output.bus") as reader:
        figures = reader.statistics(ecmap=folder / "matrix.ec", onlist=folder / "onlist.txt")
        assert b"Synthetic" in reader.header.text
    assert figures["knee"]["numCells"] == pytest.approx(CELLS, rel=0.02)
    assert 95 < figures["percentageReadsOnOnlist"] < 100
    assert load_annotation(find_side_files(folder / "output.bus"), Job()).findings == []
