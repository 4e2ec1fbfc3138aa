"""What an output's name may be: never a file of its source, and never the ending of another format."""

import codecs
import csv
import gzip
import io
import json
import os
import shutil
from pathlib import Path

import pytest

from busviewer.cli import main
from busviewer.files import output
from busviewer.files.output import Output
from busviewer.files.text_output import write_rows
from tests.bus.archive.faults import files_in
from tests.support import SIMULATED, not_on_windows

RECORDS = "kb/healthy/output.unfiltered.bus"
OF_THE_RUN = [
    *(f"healthy/{name}" for name in ("output.bus", "output.unfiltered.bus", "matrix.ec", "matrix.ec.gz")),
    *(f"healthy/{name}" for name in ("kb_info.json", "busviewer.json", "filter_barcodes.txt", "transcripts.txt")),
    "healthy/counts_unfiltered/cells_x_genes.barcodes.txt",
    "lists/kit-a.txt",
    "lists/kit-b.txt",
    "ref/t2g.txt",
]


@pytest.fixture
def busviewer(tmp_path, monkeypatch, capsys):
    """Runs a command beside a copy of kb's runs, and returns its status and what it said."""
    for name in ("healthy", "plate", "one-barcode", "lists", "ref"):
        shutil.copytree(SIMULATED / "kb" / name, tmp_path / "kb" / name, copy_function=shutil.copyfile)
    monkeypatch.chdir(tmp_path)
    return lambda command: (main(command.split()), capsys.readouterr().err)


@pytest.mark.parametrize(
    "command",
    [
        *(f"{name} {source} -o" for name in ("render", "report", "inspect") for source in (RECORDS, "kb")),
        "allowlist kb/healthy -o",
        f"text {RECORDS} -o",
        f"correct {RECORDS} -w kb/lists/long.txt -o x.bus -d",
    ],
)
def test_no_file_of_the_run_is_replaced(busviewer, command):
    Path("kb/healthy/matrix.ec.gz").write_bytes(gzip.compress(Path("kb/healthy/matrix.ec").read_bytes()))
    Path("kb/healthy/busviewer.json").write_text('{"version": 1, "onlist": "../lists/kit-b.txt"}')
    before = files_in(Path())
    for name in OF_THE_RUN:
        status, said = busviewer(f"{command} kb/{name} --force")
        assert (status, "would overwrite an input" in said) == (1, True), name
    assert files_in(Path()) == before


@not_on_windows("links need a privilege")
def test_a_link_or_the_plain_name_of_a_gzipped_file_is_refused_too(busviewer):
    os.symlink("kb/healthy/output.bus", "soft.png")
    os.link("kb/healthy/matrix.ec", "hard.png")
    names = Path("kb/healthy/transcripts.txt")
    Path(f"{names}.gz").write_bytes(gzip.compress(names.read_bytes()))
    names.unlink()
    for target in ("soft.png", "hard.png", names):
        assert "would overwrite an input" in busviewer(f"render {RECORDS} -o {target} --force")[1]


def test_no_file_of_a_dataset_is_replaced(demo, tmp_path, capsys):
    chip = shutil.copytree(demo / "chip", tmp_path / "chip")
    assert main(["render", str(chip), "-o", str(next(chip.glob("*.bam"))), "--force"]) == 1
    assert "would overwrite an input" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["whitelist.txt", "my_allowlist.txt"])
def test_allowlist_replaces_its_own_earlier_list(busviewer, name):
    for _ in range(2):
        assert busviewer(f"allowlist kb/one-barcode -f 1 -o kb/one-barcode/{name} --force")[0] == 0


@pytest.mark.parametrize(
    ("command", "names"),
    [
        ("report kb/healthy -o", "s.pdf s.PNG s.html.gz"),
        ("render kb/healthy -o", "x.svg x.jpg x.bus"),
        ("inspect kb -o", "x.xlsx x.html x.json.gz"),
        ("allowlist kb/healthy -o", "x.json x.bus x.json.gz"),
        (f"text {RECORDS} -o", "x.csv x.bedGraph x.bus x.txt.zst"),
        (f"compress {RECORDS} -o", "x.bus x.bus.gz"),
        (f"sort {RECORDS} -o", "x.bam x.tsv"),
        (f"filter {RECORDS} -w kb/lists/kit-a.txt -o", "x.h5ad"),
        (f"correct {RECORDS} -w kb/lists/kit-a.txt -o y.bus -d", "x.csv"),
    ],
)
def test_the_ending_of_another_format_is_refused(busviewer, command, names):
    for name in names.split():
        status, said = busviewer(f"{command} {name}")
        assert (status, "Use a name that ends in ." in said, os.listdir()) == (2, True, ["kb"]), name


@pytest.mark.parametrize("command", [f"text {RECORDS}", "allowlist kb/healthy"])
def test_text_is_gzipped_where_its_name_says_so(busviewer, command):
    assert [busviewer(f"{command} -o {name}")[0] for name in ("x.out", "y.txt.gz")] == [0, 0]
    assert gzip.decompress(Path("y.txt.gz").read_bytes()) == Path("x.out").read_bytes()


def test_inspect_writes_a_table_where_its_name_says_so(busviewer):
    os.rename("kb/plate", "kb/plåte")
    for name in ("runs.out", "runs.csv", "runs.tsv"):
        busviewer(f"inspect kb -o {name}")
    expected = [(run["name"], str(run["numReads"])) for run in json.loads(Path("runs.out").read_bytes())["runs"]]
    for name, separator, mark in ("runs.csv", ",", codecs.BOM_UTF8), ("runs.tsv", "\t", b""):
        data = Path(name).read_bytes()
        rows = csv.DictReader(io.StringIO(data.decode("utf-8-sig")), delimiter=separator)
        assert (data.startswith(mark + b"path"), [(row["name"], row["numReads"]) for row in rows]) == (True, expected)


def test_a_byte_order_mark_comes_once_and_only_where_needed(tmp_path, monkeypatch):
    monkeypatch.setattr(output, "_WRITEBACK_STEP", 4)
    for cells, encoding in (["name", "plain"], "ascii"), (["name", "plain", "µ", "é", "last"], "utf-8-sig"):
        with Output(tmp_path / "x.csv", force=True) as file:
            for cell in cells:
                write_rows(file, [[cell]])
        assert (tmp_path / "x.csv").read_bytes() == "".join(f"{cell}\n" for cell in cells).encode(encoding)


def test_multiqc_finds_the_keys_that_it_needs(busviewer):
    kbs = json.loads(Path("kb/plate/inspect.json").read_bytes())
    kbs = {key: value for key, value in kbs.items() if key.endswith("OnOnlist")}
    for run, expected in ("plate", kbs), ("one-barcode", dict.fromkeys(kbs)):
        busviewer(f"inspect kb/{run} -o {run}.inspect.json")
        ours = json.loads(Path(f"{run}.inspect.json").read_bytes())
        assert (len(expected), {key: ours[key] for key in expected}) == (4, expected)
