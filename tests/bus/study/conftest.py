import json
import shutil

import pytest

from busviewer.cli import main
from tests.support import SIMULATED


@pytest.fixture
def busviewer(capsys, tmp_path, monkeypatch):
    """Runs a command in the temporary folder, and returns all that it said."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        ended = main([str(each) for each in arguments])
        said = "".join(capsys.readouterr())
        assert ended == status, said
        return said

    return run


@pytest.fixture
def kb(tmp_path):
    """A copy of a project of kb's, which may be changed."""
    shutil.copytree(SIMULATED / "kb", tmp_path / "kb", copy_function=shutil.copyfile)
    for folder in (tmp_path / "kb", *(tmp_path / "kb").rglob("*/")):
        folder.chmod(0o755)
    return tmp_path / "kb"


@pytest.fixture
def inspected(busviewer, tmp_path):
    """The JSON of a run, or that of each run of a study by its name."""

    def inspect(path, *flags, status=0):
        busviewer("inspect", path, "-o", "inspected.json", "--force", *flags, status=status)
        document = json.loads((tmp_path / "inspected.json").read_text())
        return {row["name"]: row for row in document["runs"]} if "runs" in document else document

    return inspect
