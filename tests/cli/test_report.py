import os

from tests.bus.study.studies import write_run
from tests.gui.report.pages import Page
from tests.support import SIMULATED


def test_kbs_runs_are_reported_with_no_display(cli, tmp_path):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    result = cli("report", SIMULATED / "kb", "-o", tmp_path / "kb.html", env=environment)
    assert result.returncode == 0, result.stderr
    page = Page(tmp_path / "kb.html")
    verdicts = {row[0]: row[1:3] for row in page.rows}
    assert (verdicts["healthy"], verdicts["few-aligned"]) == (["Good", ""], ["Failed", "Few reads aligned"])
    assert "kit-b.txt matches best" in page.text


def test_a_report_replaces_nothing_unasked_and_never_an_input(cli, tmp_path):
    write_run(tmp_path / "a")
    write_run(tmp_path / "b")
    target = tmp_path / "a" / "run_info.json"
    before = target.read_bytes()
    assert b"already exists" in cli("report", tmp_path, "-o", target).stderr
    assert b"overwrite an input" in cli("report", tmp_path, "-o", target, "--force").stderr
    assert target.read_bytes() == before


def test_a_failure_leaves_no_page(cli, tmp_path):
    assert cli("report", tmp_path).returncode == 2
    result = cli("report", tmp_path, "-o", tmp_path / "page.html")
    assert (result.returncode, list(tmp_path.iterdir())) == (1, [])
    assert b"holds neither" in result.stderr
