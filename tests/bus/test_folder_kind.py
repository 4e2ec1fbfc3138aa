import json

import pytest

import busviewer
from tests.bus.record_files import write_busz
from tests.support import write_bus


@pytest.fixture
def folder(tmp_path):
    write_bus(tmp_path / "a" / "output.bus", [(1, 2, 3, 4)])
    write_busz(tmp_path / "output.busz", [(1, 2, 3, 4), (2, 2, 3, 4)], 10)
    (tmp_path / "a" / "page.bus").write_text("<html><body>Not found</body></html>")
    return tmp_path


def test_a_folder_opens_as_its_files(folder):
    assert busviewer.open(folder).files == [folder / "a/output.bus", folder / "a/page.bus", folder / "output.busz"]


def test_check_names_the_file_of_each_finding(folder, cli):
    result = cli("check", "--json", folder)
    report = json.loads(result.stdout)
    assert (result.returncode, report["kind"]) == (1, "run_folder")
    assert [finding["where"] for finding in report["findings"]] == ["a/page.bus"]


def test_inspect_lists_the_files(folder, cli):
    files = json.loads(cli("inspect", "--json", folder).stdout)["files"]
    assert [(each["kind"], each["numRecords"]) for each in files] == [("bus", 1), (None, None), ("busz", 2)]


def test_inspect_never_writes_over_one_of_the_files(folder, cli):
    before = (folder / "output.busz").read_bytes()
    assert b"overwrite an input" in cli("inspect", folder, "-o", folder / "output.busz", "--force").stderr
    assert (folder / "output.busz").read_bytes() == before
