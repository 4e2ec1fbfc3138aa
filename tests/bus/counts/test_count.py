import itertools

import numpy as np
import pytest

from busviewer.core.sequences import NO_UMI
from tests.bus.counts.random_runs import files_of, make_run, read_mtx, side_flags, write_lines
from tests.support import KALLISTO_RUNS, write_bus

MIXES = [
    [*molecules, *shared, *split]
    for molecules, shared, split in itertools.product([[], ["--umi-gene"], ["--cm"]], [[], ["-m"]], [[], ["-s"]])
    if (molecules, shared) != (["--cm"], ["-m"])
]


def compare(busviewer, bustools, run, flags, ours=None):
    folder = run.parent
    flags = [*side_flags(folder), *flags, *([folder / "unspliced.txt"] if "-s" in flags else [])]
    bustools("sort", "-m", "10M", "-T", folder / "tmp", "-o", folder / "sorted.bus", run)
    (folder / "theirs").mkdir()
    bustools("count", "-o", folder / "theirs" / "x", *flags, folder / "sorted.bus")
    busviewer("count", "-o", folder / "ours" / "x", *flags, ours or folder / "sorted.bus")
    assert files_of(folder / "ours") == files_of(folder / "theirs")


@pytest.mark.parametrize("flags", MIXES, ids=" ".join)
@pytest.mark.parametrize(("seed", "umis"), [(1, 400), (2, 60), (3, 4)])
def test_files_are_those_of_bustools(busviewer, bustools, tmp_path, flags, seed, umis):
    run = make_run(tmp_path, seed, umis=umis, geneless="--umi-gene" not in flags, samples=seed)
    compare(busviewer, bustools, run, flags)


@pytest.mark.parametrize("flags", [["--umi-gene"], ["--cm"], ["--umi-gene", "-s"]], ids=" ".join)
@pytest.mark.parametrize("is_sorted", [True, False])
def test_cuts_between_pieces_and_order_change_nothing(busviewer, bustools, tmp_path, small_pieces, flags, is_sorted):
    run = make_run(tmp_path, 4, barcodes=8, samples=2)
    compare(busviewer, bustools, run, flags, None if is_sorted else run)


@pytest.mark.parametrize("field", [0, 1, 2])
def test_disorder_late_in_a_file_is_noticed(busviewer, bustools, tmp_path, small_pieces, field):
    make_run(tmp_path, 5)
    records = [(barcode, umi, ec, 1) for barcode in range(60) for umi in range(10) for ec in (3, 40, 90)]
    records.append(tuple(0 if place == field else value for place, value in enumerate(records[-1])))
    run = write_bus(tmp_path / "output.bus", records, barcode_length=7)
    compare(busviewer, bustools, run, ["--umi-gene"], run)


def test_busz_pipes_and_several_files(busviewer, bustools, cli, tmp_path):
    run = make_run(tmp_path, 6)
    compare(busviewer, bustools, run, ["--umi-gene"])
    flags = [*side_flags(tmp_path), "--umi-gene"]
    busviewer("compress", "-N", 700, "-o", tmp_path / "sorted.busz", tmp_path / "sorted.bus")
    busviewer("count", "-o", tmp_path / "busz" / "x", *flags, tmp_path / "sorted.busz")
    busviewer("count", "-o", tmp_path / "both" / "x", *flags, tmp_path / "sorted.busz", run)
    assert cli("count", "-o", tmp_path / "pipe" / "x", *flags, "-", input=run.read_bytes()).returncode == 0
    for name in ("busz", "both", "pipe"):
        assert files_of(tmp_path / name) == files_of(tmp_path / "theirs")


@pytest.mark.parametrize("name", KALLISTO_RUNS)
def test_kallistos_own_runs(busviewer, bustools, shared_data, tmp_path, name):
    source = shared_data / "kallisto" / name
    for file in ("output.bus", "matrix.ec", "transcripts.txt"):
        (tmp_path / file).write_bytes((source / file).read_bytes())
    names = (source / "transcripts.txt").read_text().split()
    write_lines(tmp_path / "t2g.txt", (f"{each}\tG{number // 2}" for number, each in enumerate(names)))
    compare(busviewer, bustools, tmp_path / "output.bus", ["--umi-gene"], source / "output.s.busz")


@pytest.fixture
def tiny(tmp_path):
    """ECs: gene A, gene B, both, and none."""
    write_lines(tmp_path / "transcripts.txt", "abc")
    write_lines(tmp_path / "t2g.txt", ["a\tA", "b\tB"])
    write_lines(tmp_path / "matrix.ec", ["0\t0", "1\t1", "2\t0,1", "3\t2"])
    return tmp_path


@pytest.mark.parametrize(
    ("flags", "records", "expected"),
    [
        (["--umi-gene"], [(0, 1, 0, 1), (0, 1, 1, 1), (0, 1, 3, 1), (0, 2, 3, 1)], [1, 1]),
        (["--cm", "-m"], [(0, NO_UMI, 2, 3)], [1.5, 1.5]),
        (["--cm"], [(0, NO_UMI, 0, 1_234_567), (0, NO_UMI, 1, 2**32 - 1), (0, NO_UMI, 1, 2)], [1_234_567, 2**32 + 1]),
        (["--cm", "--umi-gene"], [(0, 1, 0, 5)], [5, 0]),
    ],
)
def test_where_bustools_hangs_rounds_or_refuses(busviewer, tiny, flags, records, expected):
    busviewer("count", "-o", tiny / "x", *side_flags(tiny), *flags, write_bus(tiny / "in.bus", records))
    assert np.array_equal(read_mtx(tiny / "x.mtx"), [expected])


@pytest.mark.parametrize(
    ("name", "lines", "words"),
    [
        ("matrix.ec", ["0\t0"], "The records use EC 1, which is not among the 1 in this file"),
        ("t2g.txt", ["a.4\tA", "b.2\tB"], "The version suffixes differ: a is written a.4 here"),
        ("t2g.txt", ["x\tA"], "It may be for another index"),
        ("transcripts.txt", ["a"], "refers to number 2"),
    ],
)
def test_side_files_that_do_not_fit_leave_nothing(busviewer, tiny, name, lines, words):
    write_lines(tiny / name, lines)
    run = write_bus(tiny / "in.bus", [(0, 0, 0, 1), (1, 0, 1, 1)])
    assert words in busviewer("count", "-o", tiny / "new" / "x", *side_flags(tiny), run, status=1)
    assert not (tiny / "new").exists()


@pytest.mark.parametrize("records", [[], [(0, 0, 3, 1)]])
def test_an_empty_matrix_is_not_quiet(busviewer, tiny, records):
    said = busviewer("count", "-o", tiny / "x", *side_flags(tiny), write_bus(tiny / "in.bus", records))
    assert "so the matrix is empty" in said
    assert read_mtx(tiny / "x.mtx").shape == (len(records), 2)


@pytest.mark.parametrize("flags", [[], ["--cm", "-m"], ["--umi-gene", "-m"]])
def test_a_run_in_which_nothing_aligned(busviewer, tiny, flags):
    write_lines(tiny / "matrix.ec", [])
    split = ["-s", write_lines(tiny / "unspliced.txt", "a")]
    busviewer("count", "-o", tiny / "x", *side_flags(tiny), *flags, *split, write_bus(tiny / "in.bus", []))
    assert read_mtx(tiny / "x.2.mtx").shape == (0, 2)


def test_nothing_is_replaced_without_force(busviewer, tiny):
    command = ["count", "-o", tiny / "x", *side_flags(tiny), write_bus(tiny / "in.bus", [(0, 0, 0, 1)])]
    write_lines(tiny / "x.genes.txt", ["mine"])
    write_lines(tiny / "x.2.mtx", ["earlier"])
    before = files_of(tiny)
    assert "--force" in busviewer(*command, status=1)
    assert files_of(tiny) == before
    assert "x.2.mtx is from an earlier count" in busviewer(*command, "--force")
    assert (tiny / "x.genes.txt").read_text() == "A\nB\n"


def test_spellings_of_bustools(busviewer, tiny):
    run = write_bus(tiny / "in.bus", [(0, 0, 2, 1)])
    files = [f"--genemap={tiny / 't2g.txt'}", "--ecmap", tiny / "matrix.ec", f"-t{tiny / 'transcripts.txt'}"]
    busviewer("count", run, "--output", f"{tiny / 'new'}/", *files, "--genecounts", "--multi")
    assert np.array_equal(read_mtx(tiny / "new" / "output.mtx"), [[0.5, 0.5]])
    for refused in (["--em"], ["--hist"], ["--rawcounts"], ["--downsample", "0.5"], ["-d", "0.5"]):
        assert refused[0] in busviewer("count", run, "-o", tiny / "x", *files, "--genecounts", *refused, status=2)
    assert "--genecounts" in busviewer("count", run, "-o", tiny / "x", *files, status=2)
