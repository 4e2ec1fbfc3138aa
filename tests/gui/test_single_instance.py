import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from busviewer.gui import single_instance
from busviewer.gui.single_instance import InstanceServer, send_to_open_window
from tests.desktop.desktop_support import running
from tests.support import PROJECT, not_on_windows

posix_only = not_on_windows("has named pipes in place of socket files")

SECOND_START = """
import sys
from busviewer.gui.single_instance import send_to_open_window
print(send_to_open_window(sys.argv[1:]))
"""
KILLED_WINDOW = """
import os
from PySide6.QtCore import QCoreApplication
from busviewer.gui.single_instance import InstanceServer
application, server = QCoreApplication(), InstanceServer()
os._exit(0 if server.listen() else 1)
"""


@pytest.fixture(autouse=True)
def runtime(monkeypatch):
    with tempfile.TemporaryDirectory(prefix="bv") as folder:  # short enough for a socket
        for name in ("XDG_RUNTIME_DIR", "TMPDIR", "TEMP", "TMP"):
            monkeypatch.setenv(name, folder)
        monkeypatch.setenv("PYTHONPATH", str(PROJECT))
        monkeypatch.setenv("DISPLAY", ":41")  # only a name here: Qt is offscreen
        yield Path(folder)


@pytest.fixture
def open_window(qapp):
    servers = []

    def listen():
        servers.append(server := InstanceServer())
        server.received = []
        server.paths_received.connect(server.received.append)
        assert server.listen()
        return server

    yield listen
    for server in servers:
        server.close()


@pytest.fixture
def second_start(qtbot):
    def start(*paths, cwd=None, **environment):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with running(sys.executable, "-c", SECOND_START, *paths, cwd=cwd, env=os.environ | environment, **pipes) as new:
            qtbot.waitUntil(lambda: new.poll() is not None, timeout=60_000)
            return {"True\n": True, "False\n": False}[new.stdout.read()]

    return start


def test_paths_arrive_whole_and_absolute(open_window, second_start, tmp_path):
    window = open_window()
    names = ["a b.bus", "-x.bus", "é\"'%f$HOME\n.busz", "latin-\udce9.bus", *map(str, range(5000))]
    assert second_start(*names, cwd=tmp_path)
    assert second_start()
    assert window.received == [[str(tmp_path / name) for name in names], []]


def test_the_token_that_lets_wayland_raise_the_window_comes_too(open_window, second_start, monkeypatch):
    monkeypatch.setenv("XDG_ACTIVATION_TOKEN", "old")
    open_window()
    assert second_start(XDG_ACTIVATION_TOKEN="new")
    assert os.environ["XDG_ACTIVATION_TOKEN"] == "new"


def test_only_a_window_on_the_same_display_is_used(open_window, second_start):
    window = open_window()
    assert not second_start("/x.bus", DISPLAY=":42")
    assert window.received == []
    assert second_start("/x.bus", DISPLAY=":41.0")


def test_the_newest_window_takes_the_files_and_the_older_one_after_it(open_window, second_start):
    older, newer = open_window(), open_window()
    assert second_start("/1")
    newer.close()
    assert second_start("/2")
    older.close()
    assert not send_to_open_window(["/3"])
    assert (newer.received, older.received) == ([[os.path.abspath("/1")]], [[os.path.abspath("/2")]])


def test_a_killed_window_is_cleared_away(open_window, second_start, runtime):
    window = open_window()
    subprocess.run([sys.executable, "-c", KILLED_WINDOW], check=True)
    assert len(list(runtime.glob("*/*"))) == 2
    assert second_start("/x.bus")
    assert window.received == [[os.path.abspath("/x.bus")]]
    assert len(list(runtime.glob("*/*"))) == 1


def test_a_hung_window_blocks_nobody_and_opens_nothing_when_it_wakes(open_window, second_start, monkeypatch):
    window = open_window()
    monkeypatch.setattr(single_instance, "_TIMEOUT_SECONDS", 0.1)
    assert not send_to_open_window(["/while-hung.bus"])  # this thread is the window's own, so it cannot answer
    assert second_start("/later.bus")
    assert window.received == [[os.path.abspath("/later.bus")]]


@posix_only
def test_nobody_else_may_enter(open_window, runtime):
    open_window()
    (entry,) = runtime.glob("*/*")
    assert (entry.parent.stat().st_mode & 0o777, entry.stat().st_mode & 0o777) == (0o700, 0o600)


@posix_only
@pytest.mark.parametrize("flaw", ["open to others", "a link", "not ours"])
def test_a_folder_that_is_not_private_is_not_used(flaw, qapp, runtime, tmp_path, monkeypatch):
    if flaw == "not ours":
        monkeypatch.setattr(os, "getuid", lambda: os.geteuid() + 1)
    folder = runtime / f"busviewer-{os.getuid()}"
    if flaw == "a link":
        folder.symlink_to(tmp_path)
    else:
        folder.mkdir()
        folder.chmod(0o777 if flaw == "open to others" else 0o700)
    assert not InstanceServer().listen()
    assert not send_to_open_window([])


@posix_only
def test_a_runtime_folder_that_is_gone_or_too_deep(open_window, second_start, runtime, monkeypatch):
    (runtime / ("deep" * 30)).mkdir()
    for folder in ("gone", "deep" * 30):
        monkeypatch.setenv("XDG_RUNTIME_DIR", str(runtime / folder))
        window = open_window()
        assert second_start("/x.bus")
        assert window.received == [["/x.bus"]]


@posix_only
def test_nonsense_is_ignored(open_window, second_start, runtime):
    window = open_window()
    for nonsense in (b"\xff\n", b"[]\n", b'{"paths": [1], "token": null}\n', b"unfinished"):
        with socket.socket(socket.AF_UNIX) as client:
            client.connect(str(next(runtime.glob("*/*"))))
            client.sendall(nonsense)
            assert second_start()
    assert window.received == [[]] * 4
