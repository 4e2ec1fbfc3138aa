"""Lets a second start of the program pass its files to the window that is already open.

Each window listens on its own socket, in a folder that only the user can access. The window sends a greeting, the new
process sends one line of JSON, and the window confirms. Nothing is sent before the greeting, so a frozen window that
recovers later does not open the files a second time.
"""

import json
import os
import platform
import stat
import sys
import time
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QDir, QObject, Signal
from PySide6.QtNetwork import QLocalServer, QLocalSocket

from busviewer.core.errors import PathName

_GREETING = b"busviewer 1\n"
_TAKEN = b"taken\n"
_TIMEOUT_SECONDS = 2.0
_LONGEST_REQUEST = 16 << 20
# A socket's whole path must fit in 104 bytes.
_LONGEST_FOLDER = 78
# Wayland raises a window only with the token that the double-click produced. Qt looks for it in the environment.
_ACTIVATION_TOKEN = "XDG_ACTIVATION_TOKEN"


def send_to_open_window(paths: Iterable[PathName]) -> bool:
    """Pass `paths` to this user's open window on this display, and return whether one took them.

    This does not need a QApplication.
    """
    folder = _private_folder()
    if folder is None:
        return False
    request = {"paths": [str(Path(path).absolute()) for path in paths], "token": os.environ.get(_ACTIVATION_TOKEN)}
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    newest_first = sorted(folder.glob(f"{_display_key()}-*"), reverse=True)
    return any(_send_request(entry, json.dumps(request).encode() + b"\n", deadline) for entry in newest_first)


class InstanceServer(QObject):
    """Receives requests in the open window. `paths_received` carries absolute paths; none means "raise it"."""

    # Not Signal(list): Qt would convert the strings, and damage file names that are not valid Unicode.
    paths_received = Signal(object)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._entry: Path | None = None
        self._server = QLocalServer(self)
        self._server.newConnection.connect(self._greet)

    def listen(self) -> bool:
        """Start listening. Return False if that is not possible; later starts then open their own windows."""
        self.close()
        folder = _private_folder()
        if folder is None:
            return False
        self._entry = folder / f"{_display_key()}-{time.time_ns() // 1000:014x}"
        if sys.platform == "win32":
            # Pipes are not files: Windows guards the pipe itself, and an empty file makes its name known.
            self._server.setSocketOptions(QLocalServer.SocketOption.UserAccessOption)
        if not self._server.listen(_address(self._entry)):
            return False
        with suppress(OSError):
            if sys.platform == "win32":
                self._entry.touch()
            else:
                self._entry.chmod(0o600)
        return True

    def close(self) -> None:
        self._server.close()
        if self._entry:
            _remove_entry(self._entry)
            self._entry = None

    def _greet(self) -> None:
        while self._server.hasPendingConnections():
            connection = self._server.nextPendingConnection()
            connection.readyRead.connect(self._receive)
            connection.disconnected.connect(connection.deleteLater)
            connection.write(_GREETING)
            connection.flush()

    def _receive(self) -> None:
        connection = self.sender()
        assert isinstance(connection, QLocalSocket)
        if not connection.canReadLine() and connection.bytesAvailable() <= _LONGEST_REQUEST:
            return
        try:
            request = json.loads(bytes(connection.readAll().data()))
            paths = [os.fspath(path) for path in request["paths"]]
            if request["token"]:
                os.environ[_ACTIVATION_TOKEN] = request["token"]
        except (ValueError, KeyError, TypeError):
            connection.abort()
            return
        connection.write(_TAKEN)
        connection.flush()
        self.paths_received.emit(paths)


def _send_request(entry: Path, request: bytes, deadline: float) -> bool:
    connection = QLocalSocket()
    try:
        connection.connectToServer(_address(entry))
        if not connection.waitForConnected(_milliseconds_until(deadline)):
            errors = QLocalSocket.LocalSocketError
            if connection.error() in (errors.ConnectionRefusedError, errors.ServerNotFoundError):
                _remove_entry(entry)  # its window was killed
            return False
        if _read_line(connection, deadline) != _GREETING:
            return False
        if sys.platform == "win32":
            import ctypes

            ctypes.windll.user32.AllowSetForegroundWindow(-1)  # otherwise the window only flashes in the taskbar
        connection.write(request)
        return _read_line(connection, time.monotonic() + _TIMEOUT_SECONDS) == _TAKEN
    finally:
        connection.abort()


def _read_line(connection: QLocalSocket, deadline: float) -> bytes:
    while not connection.canReadLine() and connection.waitForReadyRead(_milliseconds_until(deadline)):
        pass
    return bytes(connection.readAll().data()) if connection.canReadLine() else b""


def _milliseconds_until(deadline: float) -> int:
    return max(0, int((deadline - time.monotonic()) * 1000))


def _address(entry: Path) -> str:
    return f"busviewer-{entry.name}" if sys.platform == "win32" else str(entry)


def _remove_entry(entry: Path) -> None:
    with suppress(OSError):
        entry.unlink()


def _display_key() -> str:
    """A key that is the same for two processes whose windows would appear on the same screen."""
    host, _, number = os.environ.get("DISPLAY", "").rpartition(":")
    is_headless = os.environ.get("QT_QPA_PLATFORM", "").startswith(("offscreen", "minimal"))
    session = [os.environ.get(name) for name in ("WAYLAND_DISPLAY", "SESSIONNAME", "HOME")]
    return f"{zlib.crc32(ascii([platform.node(), host, number.removesuffix('.0'), is_headless, session]).encode()):08x}"


def _private_folder() -> Path | None:
    if sys.platform == "win32":
        folder = Path(QDir.tempPath(), "busviewer-windows")  # each user has a temporary folder of their own
        with suppress(OSError):
            folder.mkdir(exist_ok=True)
        return folder if folder.is_dir() else None
    for parent in (os.environ.get("XDG_RUNTIME_DIR", ""), QDir.tempPath()):
        folder = Path(parent, f"busviewer-{os.getuid()}")
        if folder.is_absolute() and len(os.fsencode(folder)) <= _LONGEST_FOLDER:
            with suppress(OSError):
                folder.mkdir(mode=0o700, exist_ok=True)
                status = folder.lstat()
                # In a shared /tmp, somebody else may have made it first.
                if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077:
                    return folder
    return None
