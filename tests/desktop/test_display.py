import shutil
import socket
import subprocess
import sys

import pytest

from busviewer.desktop.qt_libraries import install_advice
from tests.desktop.desktop_support import break_libraries, linux_only
from tests.support import PROJECT

pytestmark = linux_only

ASK_THEN_START = """
import sys
from busviewer.core.errors import BusviewerError
from busviewer.desktop.display import has_display, require_qt
print(has_display())
try:
    require_qt(needs_display=sys.argv[1] == "True")
except BusviewerError as error:
    print(error.code, error, sep="\\n")
else:
    assert "PySide6" not in sys.modules
    from PySide6.QtWidgets import QApplication
    arguments = ["test"] if sys.argv[1] == "True" else ["test", "-platform", "offscreen"]
    print("started", QApplication(arguments).platformName(), sep="\\n")
"""


def start(needs_display=True, flags=()):
    """Whether there is a display; then "started" and Qt's platform, or the error's code and sentence."""
    command = [sys.executable, *flags, "-c", ASK_THEN_START, str(needs_display)]
    return subprocess.run(command, capture_output=True, text=True, check=True, cwd=PROJECT).stdout.splitlines()


def test_qt_starts_on_a_real_screen(screen, monkeypatch):
    monkeypatch.setenv("DISPLAY", screen)
    assert start() == ["True", "started", "xcb"]


def test_no_display_names_what_works_without_one():
    seen, code, message = start()
    assert (seen, code) == ("False", "no-display")
    assert "ssh -X" in message and "busviewer render" in message
    assert start(needs_display=False) == ["False", "started", "offscreen"]


def test_a_forwarded_display_whose_connection_has_gone(monkeypatch):
    with socket.socket() as nobody_listening:
        nobody_listening.bind(("127.0.0.1", 0))
        display = f"127.0.0.1:{nobody_listening.getsockname()[1] - 6000}"
        monkeypatch.setenv("DISPLAY", display)
        seen, code, message = start()
    assert (seen, code) == ("False", "no-display")
    assert display in message


def test_a_dead_compositor_leaves_x11(screen, monkeypatch):
    monkeypatch.setenv("WAYLAND_DISPLAY", "wayland-gone")
    assert "wayland-gone" in start()[2]
    monkeypatch.setenv("DISPLAY", screen)
    assert start() == ["True", "started", "xcb"]


def test_offscreen_by_choice_starts_but_is_no_display(screen, monkeypatch):
    monkeypatch.setenv("DISPLAY", screen)
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    assert start() == ["False", "started", "offscreen"]


def test_without_pyside():
    _, code, message = start(flags=["-S"])
    assert code == "no-qt"
    assert "pip install PySide6-Essentials" in message


def test_missing_x11_libraries_stop_only_the_window(screen, tmp_path, monkeypatch):
    monkeypatch.setenv("DISPLAY", screen)
    break_libraries(tmp_path / "lib", monkeypatch, "libxcb-cursor.so.0", "libxcb-icccm.so.4")
    _, code, message = start()
    assert code == "no-qt-libraries"
    assert "libxcb-cursor" in message and "libxcb-icccm" in message and "keysyms" not in message
    assert start(needs_display=False)[1] == "started"


def test_a_missing_core_library_stops_offscreen_too(tmp_path, monkeypatch):
    break_libraries(tmp_path / "lib", monkeypatch, "libEGL.so.1")
    _, code, message = start(needs_display=False)
    assert code == "no-qt-libraries"
    assert "libegl" in message.lower()


def test_a_library_that_we_do_not_know_is_named(tmp_path, monkeypatch):
    break_libraries(tmp_path / "lib", monkeypatch, "libQt6Gui.so.6")
    _, code, message = start(needs_display=False)
    assert code == "no-qt-libraries"
    assert "libQt6Gui.so.6" in message and "LD_LIBRARY_PATH" in message


@pytest.mark.parametrize(
    ("manager", "user", "ending"),
    [
        ("apt-get", 0, ": apt-get update && apt-get install -y libegl1"),
        ("apt-get", 1000, ": sudo apt-get update && sudo apt-get install -y libegl1"),
        ("dnf", 1000, ": sudo dnf install -y 'libEGL.so.1()(64bit)'"),
        ("pacman", 1000, "provide libEGL.so.1."),
    ],
)
def test_the_command_suits_the_system(manager, user, ending, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: name == manager)
    monkeypatch.setattr("os.geteuid", lambda: user)
    assert install_advice(["libegl1"], ["libEGL.so.1"]).endswith(ending)
