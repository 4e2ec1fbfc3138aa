"""Links never hide a run, and never pass for a copy."""

import json
import os
from pathlib import Path

import pytest

from busviewer.batch.work_list import Action, find_entries
from busviewer.bus.run.folders import open_folder
from busviewer.cli import main
from busviewer.core.job import Job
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
