"""The whole way from `gio open` to a tab, on a virtual screen with a window manager."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from busviewer.desktop.qt_libraries import load_failure
from busviewer.desktop.registration import install
from tests.desktop.desktop_support import linux_only, need, output_of, running, wait_for
from tests.support import write_bus

pytestmark = linux_only


def xdotool(*arguments):
    return subprocess.run(["xdotool", *arguments], capture_output=True, text=True, timeout=60).stdout.strip()


def windows():
    return set(xdotool("search", "--class", "busviewer").split()) & set(xdotool("search", "--name", r"\.bus").split())


def front_title():
    return xdotool("getactivewindow", "getwindowname")


@pytest.fixture
def double_click(linux_home, screen, tmp_path, monkeypatch):
    need("openbox", "xdotool")
    if failure := load_failure("xcb"):
        pytest.skip(f"Qt cannot use X11 here: {failure}")
    monkeypatch.setenv("DISPLAY", screen)
    install()
    groups = []

    def open_file(name):
        # The window outlives gio, but stays in its process group.
        gio = subprocess.Popen(["gio", "open", write_bus(tmp_path / name, [(1, 2, 3, 4)])], start_new_session=True)
        groups.append(gio.pid)
        assert gio.wait(60) == 0
        wait_for(lambda: name in front_title())
        return gio.pid

    with_themes = os.environ | {"XDG_DATA_DIRS": "/usr/local/share:/usr/share"}
    with running("openbox", "--sm-disable", env=with_themes, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
        wait_for(lambda: xdotool("get_num_desktops"))
        yield open_file
        for group in groups:
            with suppress(ProcessLookupError):
                os.killpg(group, signal.SIGKILL)
        wait_for(lambda: not windows())


def test_a_second_double_click_adds_a_tab_and_raises_the_window(double_click):
    double_click("first.bus")
    (window,) = windows()
    output_of("xdotool", "windowminimize", "--sync", window)
    wait_for(lambda: "first.bus" not in front_title())
    double_click("it's 100% $econd.bus")
    assert windows() == {window}
    output_of("xdotool", "key", "ctrl+w")
    wait_for(lambda: "first.bus" in front_title())


def test_a_killed_or_frozen_window_does_not_block_a_start(double_click):
    os.killpg(double_click("killed.bus"), signal.SIGKILL)
    os.killpg(double_click("frozen.bus"), signal.SIGSTOP)
    double_click("working.bus")
    assert len(windows()) == 2


def test_new_window_opts_out(double_click, tmp_path):
    double_click("first.bus")
    with running(sys.executable, "-m", "busviewer", "--new-window", write_bus(tmp_path / "apart.bus", [])):
        wait_for(lambda: "apart.bus" in front_title())
        assert len(windows()) == 2
