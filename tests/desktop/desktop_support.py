"""A virtual screen, and the desktop's own programs."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

AWKWARD = 'it\'s 100% "$HOME" %f `é` \\ &=;'
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="tests the Linux desktop")


def need(*programs):
    if missing := [program for program in programs if not shutil.which(program)]:
        pytest.skip(f"{', '.join(missing)} not installed; scripts/system_libraries.py --tests says how")


def output_of(*command, **options):
    need(command[0])
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=60, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def leave_desktop(monkeypatch):
    """Cut every tie to the session of the person who runs the tests."""
    for name in list(os.environ):
        if name.startswith(("QT_QPA_", "KDE_", "GNOME_", "DESKTOP_", "WAYLAND_", "XDG_SESSION_", "XDG_CURRENT_")):
            monkeypatch.delenv(name)
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", "disabled:")
    monkeypatch.setenv("LC_ALL", "C.UTF-8")


@contextmanager
def running(*command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def virtual_screen():
    """Yields the value for DISPLAY."""
    need("Xvfb")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", "1280x720x24"]
    with running(*command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        yield f":{int(server.stdout.readline())}"


def break_libraries(folder, monkeypatch, *names):
    """The loader finds an empty file first, and fails as it does when there is none."""
    folder.mkdir()
    for name in names:
        (folder / name).touch()
    monkeypatch.setenv("LD_LIBRARY_PATH", str(folder))


def snapshot(folder):
    return {path: path.is_file() and (path.read_bytes(), path.stat().st_mode) for path in folder.rglob("*")}


def recording_program(path):
    """Stands in for Python or another program. Returns a function that waits for the arguments of its next start."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text('#!/bin/sh\nprintf "%s\\0" "$@" > "$0.partial"\nmv "$0.partial" "$0.arguments"\n')
    path.chmod(0o755)
    record = path.with_name(f"{path.name}.arguments")

    def arguments():
        wait_for(record.exists, seconds=20)
        recorded = os.fsdecode(record.read_bytes()).split("\0")[:-1]
        record.unlink()
        return recorded

    return arguments
