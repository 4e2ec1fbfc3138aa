"""Links never hide a run, and never pass for a copy."""

import json
import os
import shutil
from pathlib import Path

import pytest

from busviewer.batch.work_list import Action, find_entries
from busviewer.bus.run.folders import open_folder
from busviewer.cli import main
from busviewer.core.job import Job
from busviewer.files.output import Output
from tests.batch.archives import batch, make_run, runs_in
from tests.bus.record_files import codes
from tests.support import needs_links

pytestmark = needs_links

SIDE_FILES = ("matrix.ec", "run_info.json", "transcripts.txt")


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return main([*line.split(), "-t", "1"])


def link(name, to):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).symlink_to(to, target_is_directory=True)


@pytest.fixture
def project():
    """One run of its own and one that is linked, with second ways to both, and loops."""
    make_run("project/own", 1), make_run("work/ab/kb", 2), make_run("unrelated", 3)
    link("project/alias", "own")
    link("project/linked", "../work/ab/kb")
    link("project/twice", "linked")
    link("project/own/up", "..")
    link("project/above", "..")
    link("work/ab/kb/back", "../../../project")


def test_each_linked_run_is_found_once(project, capsys):
    assert [each.name for each in open_folder(Path("project")).runs] == ["linked", "own"]
    counted = find_entries([Path("project")], Action.COUNT, Job())
    assert sorted(str(entry.relative) for entry in counted) == ["linked", "own"]
    assert run("compress project -o vault") == 0
    assert runs_in("vault") == {"own/output.busz": 1, "linked/output.busz": 2}
    link("shelf/all", "../vault")
    assert run("decompress shelf -o back") == 0
    assert runs_in("back") == {"all/own/output.bus": 1, "all/linked/output.bus": 2}
    os.truncate("work/ab/kb/output.bus", 100)
    capsys.readouterr()
    assert run("check project --json") == 1
    findings = json.loads(capsys.readouterr().out)["findings"]
    assert [each["where"].split(",")[0] for each in findings if each["code"] == "truncated-record"] == [
        "linked/output.bus"
    ]


def test_a_link_that_leads_nowhere_is_named(capsys):
    make_run("project/own", 1)
    link("project/cleaned", "../work/gone")
    link("project/circle", "circle")
    assert [(each.code, each.where) for each in open_folder(Path("project")).findings] == [
        ("broken-link", "circle"),
        ("broken-link", "cleaned"),
    ]
    assert run("compress project -o vault") == 0
    assert "cleaned" in capsys.readouterr().err


def test_nothing_is_deleted_outside_the_folder_that_was_named(project):
    own, linked = batch(["project"], "vault", remove_source=True)
    assert (own.removed, linked.removed, codes(linked.findings)) == (True, False, ["source-kept"])
    assert run("compress project/linked/output.bus -o vault --force --remove-source") == 0
    assert runs_in("work") == {}


def relative_link(source, name):
    os.symlink(os.path.relpath(source, os.path.dirname(name)), name)


@pytest.mark.parametrize("make_link", [relative_link, os.link])
@pytest.mark.parametrize("flags", ["", "--remove-source"])
@pytest.mark.parametrize("command", ["compress", "decompress"])
def test_links_to_the_side_files_become_copies(make_link, flags, command):
    make_run("a", 1)
    if command == "decompress":
        batch(["a"], None, remove_source=True)
    Path("vault").mkdir()
    for name in SIDE_FILES:
        make_link(f"a/{name}", f"vault/{name}")
    assert run(f"{command} a -o vault {flags}") == 0
    Path("a/matrix.ec").write_text("2")  # as kallisto does when it runs again
    shutil.rmtree("a")
    assert list(runs_in("vault").values()) == [1]
    assert len(os.listdir("vault")) == 4


def test_the_original_stays_if_a_link_cannot_become_a_copy(monkeypatch):
    make_run("a", 1)
    link("vault/matrix.ec", "../a/matrix.ec")
    write = Output.write
    monkeypatch.setattr(Output, "write", lambda self, data: write(self, b"?" if self.path.suffix == ".ec" else data))
    assert run("compress a -o vault --remove-source") == 1
    assert runs_in("a") == {"output.bus": 1}


@pytest.mark.parametrize("make_link", [relative_link, os.link])
def test_links_beside_a_named_output_do_not_count_as_its_side_files(make_link, capsys):
    make_run("a", 1)
    Path("vault").mkdir()
    for name in SIDE_FILES:
        make_link(f"a/{name}", f"vault/{name}")
    assert run("compress a/output.bus -o vault/x.busz --remove-source") == 0
    assert "matrix.ec, run_info.json, transcripts.txt" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "to", "line"),
    [
        ("vault/a", "../project/a", "project -o vault"),
        ("vault/output.busz", "../project/a/output.busz", "project/a -o vault"),
        ("vault/x.busz", "../project/a/output.busz", "project/a/output.bus -o vault/x.busz"),
    ],
)
def test_the_original_stays_if_the_output_is_a_link_back_to_its_folder(name, to, line, capsys):
    batch([make_run("project/a", 1)], None)
    link(name, to)
    assert run(f"compress {line} --force --remove-source") == 0
    assert "a link leads the output back" in capsys.readouterr().err
    assert Path("project/a/output.bus").exists()
