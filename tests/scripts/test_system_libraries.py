"""The script on machines that lack things, with a stand-in for apt."""

import shutil
import subprocess
import sys

import pytest

from busviewer.desktop.qt_libraries import load_failure
from tests.desktop.desktop_support import break_libraries, linux_only
from tests.support import PROJECT

pytestmark = linux_only

AS_USER = """
import os, runpy, sys
user = int(sys.argv.pop(1))
os.geteuid = lambda: user
runpy.run_path("scripts/system_libraries.py", run_name="__main__")
"""


@pytest.fixture(autouse=True)
def apt_log(tmp_path, monkeypatch):
    if failure := load_failure("xcb"):
        pytest.skip(f"this machine really lacks a library: {failure}")
    apt = tmp_path / "bin" / "apt-get"
    apt.parent.mkdir()
    mend = f'case "$*" in *install*) {shutil.which("rm")} -f "$MENDED"/*.so*;; esac'
    apt.write_text(f'#!/bin/sh\necho "$*" >> "$0.log"\n[ -z "$MENDED" ] || {mend}\n')
    apt.chmod(0o755)
    monkeypatch.setenv("PATH", str(apt.parent))
    return apt.with_suffix(".log")


def run_script(user, *arguments):
    command = [sys.executable, "-c", AS_USER, str(user), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=PROJECT)
    return done.returncode, done.stdout + done.stderr


def test_silent_when_all_is_there(apt_log):
    assert run_script(0) == (0, "")
    assert not apt_log.exists()


def test_root_installs_what_is_missing(apt_log, tmp_path, monkeypatch):
    break_libraries(tmp_path / "lib", monkeypatch, "libEGL.so.1", "libxcb-keysyms.so.1")
    monkeypatch.setenv("MENDED", str(tmp_path / "lib"))
    assert run_script(0) == (0, "Installing system packages: libegl1 libxcb-keysyms1\n")
    update, install = apt_log.read_text().splitlines()
    assert update.endswith("update") and install.endswith("--no-install-recommends libegl1 libxcb-keysyms1")


def test_an_install_that_fails_leaves_the_command(tmp_path, monkeypatch):
    break_libraries(tmp_path / "lib", monkeypatch, "libEGL.so.1")
    status, printed = run_script(0)
    assert status == 1
    assert printed.endswith("apt-get install -y libegl1\n")


def test_others_get_the_command_and_go_on_if_only_x11_is_lacking(apt_log, tmp_path, monkeypatch):
    break_libraries(tmp_path / "lib", monkeypatch, "libxcb-cursor.so.0")
    status, printed = run_script(1000)
    assert status == 0
    assert printed.endswith("sudo apt-get install -y libxcb-cursor0\n")
    assert not apt_log.exists()


def test_no_font(tmp_path, monkeypatch):
    (tmp_path / "fonts.conf").write_text(f"<fontconfig><cachedir>{tmp_path}</cachedir></fontconfig>")
    monkeypatch.setenv("FONTCONFIG_FILE", str(tmp_path / "fonts.conf"))
    assert run_script(1000)[1].endswith("install -y fonts-dejavu-core\n")


def test_programs_for_the_tests_only_on_request():
    assert {"xvfb", "desktop-file-utils", "libglib2.0-bin"} < set(run_script(1000, "--tests")[1].split())
