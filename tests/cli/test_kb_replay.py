"""The commands that `kb count` ran, with our name in place of bustools', give kb's matrices."""

import json
import shutil

import pytest

from busviewer.cli import main
from tests.support import SIMULATED

RUNS = sorted(path.parent.name for path in SIMULATED.glob("kb/*/kb_info.json"))
RENAMED = {"cells_x_genes.mature.mtx": "cells_x_genes.mtx", "cells_x_genes.nascent.mtx": "cells_x_genes.2.mtx"}


@pytest.mark.parametrize("name", RUNS)
def test_kbs_commands_give_its_matrices(tmp_path, monkeypatch, name):
    kb = SIMULATED / "kb"
    for folder in ("ref", "lists"):
        shutil.copytree(kb / folder, tmp_path / folder)
    for folder in ("tmp", "counts_unfiltered", "counts_filtered"):  # kb makes these itself
        (tmp_path / name / folder).mkdir(parents=True)
    for file in (
        "output.bus",
        "matrix.ec",
        "transcripts.txt",
        "run_info.json",
        "matrix.cells",
        "matrix.sample.barcodes",
    ):
        if (kb / name / file).exists():
            shutil.copy(kb / name / file, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    commands = [line.split() for line in json.loads((kb / name / "kb_info.json").read_bytes())["commands"]]
    for program, *arguments in commands:
        if program == "bustools":
            assert main(arguments) == 0, arguments

    theirs = [path for path in (kb / name / "counts_unfiltered").iterdir() if "names" not in path.name]  # kb adds those
    ours = tmp_path / name / "counts_unfiltered"
    is_split = any(path.name in RENAMED for path in theirs)
    assert len(theirs) == (5 if is_split else 3)
    assert {path.name: path.read_bytes() for path in ours.iterdir()} == {
        RENAMED.get(path.name, path.name): path.read_bytes() for path in theirs
    }
    assert (ours.parent / "output.unfiltered.bus").read_bytes() == (kb / name / "output.unfiltered.bus").read_bytes()
