import pytest
from PySide6.QtGui import QImage

from tests.support import write_bus


def test_the_demo_leaves_a_healthy_run_and_a_picture(cli, demo):
    assert QImage(str(demo / "window.png")).size().toTuple() == (1280, 800)
    assert cli("check", demo / "run", demo / "mappability.bbm").returncode == 0
    assert cli("check", demo / "chip").returncode == 1


def test_the_demo_leaves_other_peoples_files_alone(cli, tmp_path):
    path = write_bus(tmp_path / "run" / "output.bus", [(1, 2, 3, 4)])
    before = path.read_bytes()
    process = cli("demo", tmp_path)
    assert (process.returncode, path.read_bytes()) == (1, before)
    assert b"--force" in process.stderr


def test_render_obeys_view_size_and_theme(cli, tmp_path):
    path = write_bus(tmp_path / "x.bus", [(1, 2, 3, 4)])
    assert cli("render", path, "--list-views").stdout.splitlines()[:2] == [b"overview", b"knee"]
    process = cli("render", path, "-o", tmp_path / "x.png", "--view", "records", "--size", "900x500", "--theme", "dark")
    assert (process.returncode, process.stderr) == (0, b"")
    image = QImage(str(tmp_path / "x.png"))
    assert image.size().toTuple() == (900, 500)
    assert image.pixelColor(700, 400).lightness() < 80


@pytest.mark.parametrize(
    ("name", "flags", "status", "cause"),
    [
        ("x.bus", ["--view", "nothing"], 2, b"overview, knee"),
        ("x.bus", ["--size", "big"], 2, b"width and a height"),
        ("missing.bus", [], 1, b"no such file"),
    ],
)
def test_a_failed_render_leaves_no_picture(cli, tmp_path, name, flags, status, cause):
    write_bus(tmp_path / "x.bus", [])
    process = cli("render", tmp_path / name, "-o", tmp_path / "x.png", *flags)
    assert process.returncode == status
    assert cause in process.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["x.bus"]
