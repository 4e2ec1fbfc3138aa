"""Judged by the desktop's own programs."""

import subprocess
import sys

import pytest

from busviewer.core.errors import BusviewerError
from busviewer.desktop import registration
from busviewer.desktop.linux import is_installed
from busviewer.desktop.registration import install, uninstall
from tests.desktop.desktop_support import AWKWARD, linux_only, need, output_of, recording_program, snapshot
from tests.support import bus_bytes

pytestmark = [linux_only, pytest.mark.usefixtures("linux_home")]

BAM = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
PYTHON_ARGUMENTS = ["-P", "-m", "busviewer", "--"]


def add_program(data_folder, name, mime_type):
    (data_folder / "applications").mkdir(parents=True, exist_ok=True)
    entry = f"[Desktop Entry]\nType=Application\nName={name}\nExec=true %F\nMimeType={mime_type};\n"
    (data_folder / f"applications/{name}.desktop").write_text(entry)
    output_of("update-desktop-database", data_folder / "applications")


def type_of(path):
    return output_of("gio", "info", "-a", "standard::content-type", path).split()[-1]


def default_for(mime_type):
    return output_of("gio", "mime", mime_type).splitlines()[0].split()[-1]


@pytest.fixture
def usual_programs(tmp_path):
    for name, mime_type in (("files", "inode/directory"), ("editor", "text/plain"), ("archiver", "application/gzip")):
        add_program(tmp_path / "system", name, mime_type)


def test_the_validators_pass_what_is_installed(linux_home):
    install()
    data = linux_home / ".local/share"
    assert output_of("desktop-file-validate", data / "applications/busviewer.desktop") == ""
    need("appstreamcli")
    (metainfo,) = (data / "metainfo").iterdir()
    # Newer validators want a home page, and the project has none to name.
    report = subprocess.run(["appstreamcli", "validate", "--no-net", metainfo], capture_output=True, text=True).stdout
    assert "Validation" in report
    assert [line for line in report.splitlines() if line[:2] in ("E:", "W:") and "url-homepage" not in line] == []


def test_types_are_known_by_name_and_by_magic_and_have_icons(linux_home, tmp_path):
    install()
    files = {
        "output.bus": (bus_bytes([]), "application/x-bus"),
        "nameless": (bus_bytes([]), "application/x-bus"),
        "x.busz": (b"BUS\1\1\0\0\0", "application/x-busz"),
        "download.1x": (b"BUS\1\1\0\0\0", "application/x-busz"),
        "x.busz.idx": (b"damaged", "application/x-busz-index"),
        "x.idx": (b"BZI\0\1\0\0\0", "application/x-busz-index"),
        "x.bbm": (b"\1\0\0\0\0", "application/x-bbm"),
    }
    for name, (content, mime_type) in files.items():
        (tmp_path / name).write_bytes(content)
        assert type_of(tmp_path / name) == mime_type
        assert default_for(mime_type) == output_of("xdg-mime", "query", "default", mime_type).strip()
        assert default_for(mime_type) == "busviewer.desktop"
        icon = output_of("gio", "info", "-a", "standard::icon", tmp_path / name).split("icon: ")[1].split(",")[0]
        assert (linux_home / f".local/share/icons/hicolor/scalable/mimetypes/{icon}.svg").exists()
    for name in ("timetable", "subtitles.idx"):
        (tmp_path / name).write_text("BUS 12 leaves at noon\n")
        assert type_of(tmp_path / name) == "text/plain"


def test_folders_yaml_and_bam_are_offered_and_keep_their_programs(usual_programs, tmp_path):
    (tmp_path / "metadata.yaml").write_text("files: {}\n")
    (tmp_path / "cell.bam").write_bytes(BAM)
    assert "No other program" not in install()
    for name, program in ((".", "files"), ("metadata.yaml", "editor"), ("cell.bam", "archiver")):
        mime_type = type_of(tmp_path / name)
        assert default_for(mime_type) == f"{program}.desktop"
        assert output_of("xdg-mime", "query", "default", mime_type) == f"{program}.desktop\n"
        assert "\tbusviewer.desktop" in output_of("gio", "mime", mime_type)
    assert "busviewer" not in output_of("gio", "mime", "application/gzip")


def test_a_type_that_nothing_else_opens_is_mentioned_and_not_claimed(linux_home, tmp_path):
    add_program(tmp_path / "system", "editor", "text/plain")
    assert "No other program here opens folders or BAM files" in install()
    assert "directory" not in (linux_home / ".config/mimeapps.list").read_text()


def test_uninstall_leaves_an_empty_home_empty(usual_programs, linux_home):
    assert not is_installed()
    install()
    install()
    assert is_installed()
    uninstall()
    assert snapshot(linux_home) == {}
    assert not is_installed()
    assert "nothing has changed" in uninstall()


def test_uninstall_restores_a_lived_in_home(usual_programs, linux_home):
    data = linux_home / ".local/share"
    add_program(data, "hex", "application/x-bus")
    add_other_type(data)
    (linux_home / ".config").mkdir()
    (linux_home / "dotfile").write_bytes(b"# caf\xe9\n[Default Applications]\napplication/x-bus=hex.desktop")
    (linux_home / "dotfile").chmod(0o600)
    (linux_home / ".config/mimeapps.list").symlink_to(linux_home / "dotfile")
    before = snapshot(linux_home)
    install()
    assert default_for("application/x-bus") == "busviewer.desktop"
    uninstall()
    assert snapshot(linux_home) == before
    assert (linux_home / ".config/mimeapps.list").is_symlink()


def add_other_type(data):
    (data / "mime/packages").mkdir(parents=True, exist_ok=True)
    (data / "mime/packages/other.xml").write_text(
        '<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">'
        '<mime-type type="application/x-other"><glob pattern="*.other"/></mime-type></mime-info>'
    )
    output_of("update-mime-database", data / "mime")


def test_uninstall_keeps_what_came_later(usual_programs, linux_home, tmp_path):
    install()
    add_program(linux_home / ".local/share", "browser", "application/x-other")
    add_other_type(linux_home / ".local/share")
    output_of("gio", "mime", "inode/directory", "browser.desktop")
    uninstall()
    (tmp_path / "x.other").write_text("x")
    assert default_for(type_of(tmp_path / "x.other")) == default_for("inode/directory") == "browser.desktop"
    assert not any(file and b"x-bus" in file[0] for file in snapshot(linux_home).values())


def test_awkward_paths_reach_the_program_untouched(linux_home, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(linux_home / AWKWARD))
    monkeypatch.setattr(sys, "executable", str(tmp_path / AWKWARD / "python"))
    started_with = recording_program(tmp_path / AWKWARD / "python")
    install()
    assert output_of("desktop-file-validate", linux_home / AWKWARD / "applications/busviewer.desktop") == ""
    (file := tmp_path / f"-{AWKWARD}.bus").write_bytes(bus_bytes([]))
    output_of("gio", "open", file)
    assert started_with() == [*PYTHON_ARGUMENTS, str(file)]


def test_xdg_open_on_a_bare_window_manager(screen, tmp_path, monkeypatch):
    monkeypatch.setenv("DISPLAY", screen)
    monkeypatch.setattr(sys, "executable", str(tmp_path / AWKWARD / "python"))
    started_with = recording_program(tmp_path / AWKWARD / "python")
    need("mimetype")  # without it, xdg-open asks `file`, which knows none of our types
    monkeypatch.setenv("BROWSER", "false")
    install()
    (file := tmp_path / "my run.bus").write_bytes(bus_bytes([]))
    output_of("xdg-open", file)
    assert started_with() == [*PYTHON_ARGUMENTS, str(file)]


@pytest.mark.parametrize("obstacle", [".config", ".local/share/metainfo", ".local/share/applications", ".local"])
def test_a_failed_install_leaves_nothing(obstacle, linux_home):
    (linux_home / obstacle).parent.mkdir(parents=True, exist_ok=True)
    (linux_home / obstacle).write_text("a file where a folder should be")
    before = snapshot(linux_home)
    with pytest.raises(BusviewerError, match=obstacle):
        install()
    assert snapshot(linux_home) == before


def test_missing_tools_are_named_and_an_earlier_install_stays(linux_home, monkeypatch):
    install()
    before = snapshot(linux_home)
    monkeypatch.setenv("PATH", str(linux_home))
    with pytest.raises(BusviewerError, match="update-mime-database"):
        install()
    assert snapshot(linux_home) == before


def test_the_command_line(cli, linux_home):
    assert b"double-click" in cli("desktop", "install", check=True).stdout
    assert is_installed()
    assert b"no longer" in cli("desktop", "uninstall", check=True).stdout
    assert snapshot(linux_home) == {}
    assert cli("desktop").returncode == 2


def test_a_copy_that_was_moved_is_not_registered(tmp_path, monkeypatch):
    assert not registration.is_installed()
    registration.install()
    assert registration.is_installed()
    monkeypatch.setattr(sys, "executable", str(tmp_path / "moved" / "busviewer"))
    assert not registration.is_installed()
    assert "no longer registered" in registration.uninstall()
