import pytest

from tests.bus.record_files import block_offsets, overwrite, write_busz
from tests.bus.runs import SmallRun, bases_of
from tests.support import KALLISTO_RUNS, SIMULATED, write_bus


@pytest.mark.parametrize("name", KALLISTO_RUNS)
def test_with_a_threshold_the_list_is_that_of_bustools(shared_data, cli, bustools, tmp_path, name):
    folder = shared_data / "kallisto" / name
    bustools("allowlist", "-o", tmp_path / "theirs.txt", "-f", "3", folder / "output.s.bus")
    theirs = (tmp_path / "theirs.txt").read_bytes().replace(b"\r\n", b"\n")
    for file in ("output.bus", "output.s.busz"):
        assert cli("whitelist", "-p", "--threshold", "3", folder / file).stdout == theirs


def test_without_one_it_is_the_cells(cli, tmp_path):
    run = SmallRun(tmp_path, shuffled=True)
    result = cli("allowlist", run.folder, "-o", tmp_path / "cells.txt")
    assert (tmp_path / "cells.txt").read_text().split() == [bases_of(cell) for cell in sorted(run.cells)]
    assert b"30 barcodes" in result.stderr


def test_kbs_cells_are_ours(cli):
    run = SIMULATED / "kb" / "healthy"
    assert cli("allowlist", run, "-p").stdout.split() == sorted((run / "filter_barcodes.txt").read_bytes().split())


def test_no_list_is_written_without_a_knee_or_from_damaged_records(cli, tmp_path):
    flat = write_bus(tmp_path / "flat.bus", [(barcode, 1, 0, 1) for barcode in range(500)])
    damaged = write_busz(tmp_path / "x.busz", SmallRun(tmp_path).records, 1000)
    overwrite(damaged, block_offsets(damaged.read_bytes())[1] + 8, bytes(64))
    for path, words in (flat, b"use -f"), (damaged, b"unreadable"):
        result = cli("allowlist", path, "-o", tmp_path / "cells.txt")
        assert (result.returncode, words in result.stderr, (tmp_path / "cells.txt").exists()) == (1, True, False)
