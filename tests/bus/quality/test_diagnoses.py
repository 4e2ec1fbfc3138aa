"""Each way in which a run fails is named, by `check` and `inspect` alike, and good runs get no warning."""

import gzip
import json
import random
import shutil
import subprocess
import sys

import numpy as np
import pytest

from busviewer.bus.format.open_records import open_records
from busviewer.bus.quality.statistics import record_pass
from busviewer.bus.run import sampling
from busviewer.bus.run.names import record_paths
from busviewer.bus.side_files import ec_map
from tests.bus.record_files import write_busz
from tests.bus.runs import NO_UMI, SmallRun, bases_of, diagnose, records_in, reverse_complement
from tests.support import PROJECT, SIMULATED, write_bus

KB_RUNS = {
    "healthy": ([], 80),
    "nascent": ([], 80),
    "long-barcode": ([], 30),
    "few-aligned": (["low-alignment", "no-knee"], None),
    "short-read": (["low-alignment"], None),
    "one-barcode": (["one-barcode"], None),
    "short-umi": (["short-umi"], 12),
    "plate": (["empty-sample"], 3),
}


@pytest.fixture
def project(tmp_path):
    def copy(*names):
        for name in ("ref", "lists", *names):
            shutil.copytree(SIMULATED / "kb" / name, tmp_path / name, copy_function=shutil.copyfile)
        return tmp_path / names[0]

    return copy


@pytest.mark.parametrize("name", KB_RUNS)
def test_kbs_runs_as_folders_and_as_files(name):
    folder = SIMULATED / "kb" / name
    for path in (folder, *record_paths(folder)):
        data, codes, _ = diagnose(path)
        assert (codes, data["numCells"]) == KB_RUNS[name]
        flow = [stage["numReads"] for stage in data["readFlow"]]
        assert flow == sorted(flow, reverse=True)


def test_the_list_that_fits_is_named_from_any_file_of_the_run():
    folder = SIMULATED / "kb" / "wrong-list"
    theirs = json.loads((folder / "inspect.json").read_bytes())["percentageReadsOnOnlist"]
    for path in (folder, folder / "output.bus", folder / "output.unfiltered.bus"):
        data, codes, message = diagnose(path)
        assert (codes, data["percentageReadsOnOnlist"]) == (["onlist-poor-match"], pytest.approx(theirs, abs=1e-5))
        assert "kit-b.txt matches best, with 97.9%" in message
    data, codes, _ = diagnose(folder, onlist_path=SIMULATED / "kb" / "lists" / "kit-b.txt")
    assert (codes, data["file"], data["numCells"]) == ([], "output.bus", 80)


def test_a_folder_of_lists_and_the_installed_kits_are_tried(project, tmp_path, monkeypatch):
    run = project("wrong-list")
    kits = tmp_path / "site" / "ngs_tools" / "chemistry" / "whitelists"
    kits.mkdir(parents=True)
    (kits.parent.parent / "__init__.py").write_text("raise SystemExit")
    right = tmp_path / "lists" / "kit-b.txt"
    (kits / "v9.txt.gz").write_bytes(gzip.compress(right.read_bytes()))
    (kits / "notes.txt").write_text("Not a list.\n")
    right.unlink()
    assert "--onlists" in diagnose(run)[2]
    assert "v9.txt.gz matches best" in diagnose(run, onlists=kits)[2]
    monkeypatch.syspath_prepend(tmp_path / "site")
    assert "v9.txt.gz matches best" in diagnose(run)[2]


def test_long_barcodes_match_their_list():
    data, codes, _ = diagnose(SIMULATED / "kb/long-barcode", onlist_path=SIMULATED / "kb/lists/long.txt")
    assert (codes, data["percentageReadsOnOnlist"] > 97) == ([], True)


def test_a_plates_samples_have_names_and_its_guessed_list_is_no_evidence():
    data, _, message = diagnose(SIMULATED / "kb" / "plate")
    assert [(each["name"], each["numBarcodes"]) for each in data["samples"]] == [
        ("A1", 1),
        ("A2", 0),
        ("A3", 1),
        ("A4", 1),
    ]
    assert ("records: A2." in message, data["onlist"]["guessed"]) == (True, True)
    assert (data["percentageExactBarcodes"], data["percentageValidBarcodes"]) == (None, None)


def test_short_umis_give_the_true_saturation():
    message = diagnose(SIMULATED / "kb" / "short-umi")[2]
    assert int(message.partition("true value is near ")[2][:2]) == pytest.approx(40, abs=3)


def test_a_copy_that_stopped_at_a_records_end_is_an_error(project):
    run = project("healthy")
    for name in ("output.bus", "output.unfiltered.bus", "output.filtered.bus"):
        (run / name).write_bytes((run / name).read_bytes()[: -32 * 1000])
    assert diagnose(run)[1] == ["reads-missing"] * 3
    assert [diagnose(path)[1] for path in record_paths(run)] == [["reads-missing"]] * 3
    archive = write_busz(run / "output.busz", sorted(records_in(run / "output.bus")), 1000)
    assert diagnose(archive)[1] == ["reads-missing"]
    command = [sys.executable, "-S", "-m", "busviewer", "check", run / "output.bus"]
    result = subprocess.run(command, cwd=PROJECT, capture_output=True, check=False)
    assert (result.returncode, b"[reads-missing]" in result.stdout) == (1, True)


def test_a_damaged_kb_info_is_a_warning_and_the_rest_is_used(project):
    run = project("few-aligned")
    (run / "kb_info.json").write_bytes(b"\0" * 100)
    assert diagnose(run)[1] == ["low-alignment", "no-knee", "not-text"]


@pytest.mark.parametrize(
    ("name", "codes"), [("failed", ["no-knee"]), ("high-ambient", ["few-reads-in-cells"]), ("brain-nuclei", [])]
)
def test_real_curves(shared_data, tmp_path, name, codes):
    sizes, barcodes = np.loadtxt(shared_data / "curves" / f"{name}.tsv", np.int64).T
    sizes = np.repeat(sizes, barcodes)
    names = np.random.default_rng(0).choice(4**16, len(sizes), replace=False)
    if name == "failed":
        records = [(int(each), umi, 0, 1) for each, size in zip(names, sizes, strict=True) for umi in range(size)]
        records = [(barcode, random.Random(barcode + umi).getrandbits(24), *rest) for barcode, umi, *rest in records]
    else:  # ranked by reads, to keep the file small
        records = [(int(each), NO_UMI, 0, int(size)) for each, size in zip(names, sizes, strict=True)]
    assert diagnose(write_bus(tmp_path / "x.bus", sorted(records)))[1] == codes


def test_a_file_of_only_cells_is_seen_to_be_filtered(tmp_path):
    run = SmallRun(tmp_path)
    data, codes, _ = diagnose(write_bus(tmp_path / "mine.bus", run.of(*run.cells)))
    assert (codes, data["role"], data["knee"]["numCells"]) == ([], "filtered", 30)


@pytest.mark.parametrize(
    ("kept", "share", "codes"), [(30, 0.9, []), (30, 0.4, ["few-reads-in-cells"]), (1, 0.9, ["one-barcode"])]
)
def test_correction_to_a_guessed_list_leaves_only_cells(tmp_path, kept, share, codes):
    run = SmallRun(tmp_path)
    records = run.of(*run.cells[:kept])
    run.path.unlink()
    run.write_list(run.cells[:kept]).rename(tmp_path / "whitelist.txt")
    aligned = round(sum(record[3] for record in records) / share)
    (tmp_path / "run_info.json").write_text(json.dumps({"n_pseudoaligned": aligned, "call": "k bus -x DROPSEQ"}))
    assert diagnose(write_bus(tmp_path / "output.unfiltered.bus", records))[1] == codes


def test_the_start_of_a_sorted_file_has_no_fixed_bases(tmp_path):
    run = SmallRun(tmp_path)
    for bits, stray in (2, b""), (8, b"cut"):
        start = write_bus(tmp_path / "x.bus", [(barcode >> bits, *rest) for barcode, *rest in run.records])
        start.write_bytes(start.read_bytes() + stray)
        assert "fixed-bases" not in diagnose(start)[1]


def test_a_large_plate_has_no_fixed_bases_and_needs_no_knee(tmp_path):
    records = [(well, NO_UMI, 0, 1 + well % 7) for well in range(384)]
    (tmp_path / "run_info.json").write_text('{"call": "kallisto bus -x BULK --batch b.txt"}')
    assert diagnose(write_bus(tmp_path / "output.bus", records, umi_length=1))[1] == []


def test_poly_t_shows_in_a_sample_of_the_umis(tmp_path, monkeypatch):
    monkeypatch.setattr(record_pass, "_SAMPLED_UMIS", 500)
    run = SmallRun(tmp_path)
    overrun = write_bus(tmp_path / "x.bus", [(barcode, umi | 0b1111, *rest) for barcode, umi, *rest in run.records])
    assert (diagnose(run.path)[1], diagnose(overrun)[1]) == ([], ["fixed-bases"])


@pytest.mark.parametrize(
    ("spell", "code"),
    [
        (lambda barcode: reverse_complement(bases_of(barcode)), "onlist-reverse-complement"),
        (
            lambda barcode: (bases := bases_of(barcode))[:7] + reverse_complement(bases[7:9])[::-1] + bases[9:],
            "onlist-feature-barcode",
        ),
    ],
)
def test_a_list_that_fits_only_in_another_form(tmp_path, spell, code):
    run = SmallRun(tmp_path)
    assert diagnose(run.path, onlist_path=run.write_list(run.cells, spell))[1] == [code]


@pytest.mark.parametrize("end_bytes", [20, 1 << 20])
def test_side_files_that_do_not_fit_are_found_unasked(tmp_path, monkeypatch, end_bytes):
    monkeypatch.setattr(ec_map, "_END_BYTES", end_bytes)
    run = SmallRun(tmp_path)
    (tmp_path / "matrix.ec").write_text("".join(f"{ec}\t{ec // 20}\n" for ec in range(80)), newline="\n")
    (tmp_path / "t2g.txt").write_text("T0.1\tG0\n")
    assert diagnose(run.path)[1] == ["missing-transcript", "transcript-without-gene"]
    beyond = write_bus(tmp_path / "x.bus", [*run.records, (4**16 - 1, 0, 80, 1, 0)])
    _, codes, message = diagnose(beyond)
    assert (codes[0], "lacks 1 EC that 1 record" in message) == ("missing-ec", True)


def test_the_records_are_read_once_where_none_needs_correction(tmp_path, monkeypatch):
    run = SmallRun(tmp_path)
    with open_records(run.path) as source:
        kind, read, taken = type(source), type(source).read, []
    monkeypatch.setattr(kind, "read", lambda self, start, stop: taken.append(stop - start) or read(self, start, stop))
    diagnose(run.path, onlist_path=run.write_list(run.cells + run.droplets), onlists=tmp_path)
    passes = [size for size in taken if size > sampling.SAMPLED_RECORDS]
    assert passes == [len(run.records)] * 2  # by `inspect`, and by `check`


def test_warnings_leave_the_exit_status_0_and_both_verdicts_are_given(cli):
    result = cli("check", SIMULATED / "kb" / "one-barcode" / "output.bus")
    assert (result.returncode, b"File intact. Run quality: One barcode has most reads." in result.stdout) == (0, True)
