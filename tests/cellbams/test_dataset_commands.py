import json
import subprocess
import sys

import pytest

import busviewer
from busviewer.registry import chromosomes_of
from tests.cellbams.chips import MOUSE, Bam, Chip, needs_pysam, reads
from tests.support import PROJECT


@needs_pysam
def test_check_names_the_file_and_exits_1_within_few_open_files(cli, tmp_path):
    resource = pytest.importorskip("resource")
    chip = Chip(100, depth=2)
    chip.tag("c70", CB="c1")
    chip.write(tmp_path)
    done = cli("check", tmp_path, "--json", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (40, 40)))
    result = json.loads(done.stdout)
    assert (done.returncode, done.stderr, result["kind"], result["ok"]) == (1, b"", "dataset", False)
    assert [each["code"] for each in result["findings"]] == ["foreign-barcode", "own-genome"]
    assert "c70.bam" in result["findings"][0]["where"]


def test_warnings_exit_0_and_text_cannot_steer_the_terminal(cli, tmp_path):
    chip = Chip()
    chip.meta["type"] = "\x1b[2Jwiped"
    chip.write(tmp_path)
    for command in ("check", "inspect"):
        done = cli(command, tmp_path)
        assert done.returncode == 0 and b"wiped" in done.stdout and b"\x1b" not in done.stdout + done.stderr


@needs_pysam
def test_inspect_gives_the_figures(cli, tmp_path):
    chip = Chip(4)
    chip.tag("c1", 8, flag=4, FS=MOUSE)
    chip.tag("c2", 4, flag=0x400)
    chip.bams["c3.bam"].reads += reads(5, CB="c3", flag=0x100)
    result = json.loads(cli("inspect", chip.write(tmp_path), "--json").stdout)
    expected = {"numCells": 4, "numBams": 4, "numReads": 80, "mappedShare": 0.9, "duplicateShare": 0.05}
    expected |= {"genome": "grch37", "numContaminatedCells": 1, "sampled": False, "sampleIds": ["S1", "S2"]}
    assert {key: result[key] for key in expected} == expected


def test_inspect_never_writes_into_a_file_of_the_dataset(cli, tmp_path):
    Chip().write(tmp_path)
    for name in ("metadata.yaml", "c1.bam"):
        before = (tmp_path / name).read_bytes()
        assert cli("inspect", tmp_path, "-o", tmp_path / name, "--force").returncode == 1
        assert (tmp_path / name).read_bytes() == before


@needs_pysam
def test_a_single_bam_is_known_by_its_content(cli, tmp_path):
    path = Bam([{"ID": "LIB", "SM": "S1"}], reads(3) + reads(1, RG="other")).write(tmp_path / "no extension")
    done = cli("inspect", path, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["kind"], result["numReads"], result["readGroups"][0]["sample"]) == (
        1,
        "bam",
        4,
        "S1",
    )
    assert [each["code"] for each in result["findings"]] == ["unknown-read-group"]


@needs_pysam
def test_open_gives_cells_and_reads(tmp_path):
    with busviewer.open(Chip().write(tmp_path)) as dataset:
        assert [cell.well for cell in dataset.cells.values()] == [(1, 1), (1, 2), (1, 3)]
        with busviewer.open(dataset.path_of(dataset.files[1])) as bam:
            assert {read.tags["CB"] for read in bam.reads()} == {dataset.cells["c2"].fields["index_sequence"]}


@pytest.mark.parametrize(("name", "status", "code"), [("", 1, "needs-pyyaml"), ("c1.bam", 0, "reads-skipped")])
def test_with_only_the_standard_library_it_says_what_is_missing(tmp_path, name, status, code):
    command = [sys.executable, "-S", "-m", "busviewer", "check", "--json", Chip().write(tmp_path) / name]
    done = subprocess.run(command, capture_output=True, cwd=PROJECT)
    assert (done.returncode, json.loads(done.stdout)["findings"][0]["code"]) == (status, code)


def test_a_bam_gives_its_chromosomes_to_the_registry_unless_it_is_unaligned(tmp_path):
    assert chromosomes_of(Bam().write(tmp_path / "a.bam")) == {"chr1": 10**8}
    with pytest.raises(busviewer.BusviewerError, match="not aligned"):
        chromosomes_of(Bam(aligned=False).write(tmp_path / "b.bam"))
