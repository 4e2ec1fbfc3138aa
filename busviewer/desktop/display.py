"""Check whether Qt can start, without importing it: Qt aborts the process when it cannot."""

import ctypes
import os
import sys
from importlib.util import find_spec

from busviewer.core.errors import BusviewerError
from busviewer.desktop.qt_libraries import libraries_advice

_OWN_WINDOW_SYSTEM = sys.platform in ("win32", "darwin")
_WITHOUT_SCREEN = ("offscreen", "minimal")
_WITHOUT_WINDOW = 'or use "busviewer inspect FILE" or "busviewer render FILE -o picture.png", which need no display'


def has_display() -> bool:
    """Whether somebody could see a window."""
    return any(plugin not in _WITHOUT_SCREEN and _can_connect(plugin) for plugin in _plugins())


def require_qt(needs_display: bool) -> None:
    """Raise an error with advice unless Qt can start: on the screen, or offscreen when no display is needed."""
    if find_spec("PySide6") is None:
        raise BusviewerError(
            "The window needs PySide6, which is not installed for this Python. "
            f"Install it with: {sys.executable} -m pip install PySide6-Essentials pyqtgraph",
            code="no-qt",
        )
    if _OWN_WINDOW_SYSTEM:
        return
    advice = None
    plugins = filter(_can_connect, _plugins()) if needs_display else ["offscreen"]
    for plugin in plugins:
        if (advice := libraries_advice(plugin)) is None:
            return
    if advice:
        raise BusviewerError(advice, code="no-qt-libraries")
    raise BusviewerError(_no_display_advice(), code="no-display")


def _plugins() -> list[str]:
    """The platform plugins that Qt will try, in its order."""
    if chosen := os.environ.get("QT_QPA_PLATFORM"):
        return [plugin.partition(":")[0].lower() for plugin in chosen.split(";") if plugin]
    if _OWN_WINDOW_SYSTEM:
        return ["native"]
    on_wayland = os.environ.get("WAYLAND_DISPLAY") or os.environ.get("XDG_SESSION_TYPE") == "wayland"
    return ["wayland", "xcb"] if on_wayland else ["xcb"]


def _can_connect(plugin: str) -> bool:
    if plugin == "xcb":
        return _x_server_answers()
    if plugin.startswith("wayland"):
        return _compositor_answers()
    return True


def _x_server_answers() -> bool:
    if not os.environ.get("DISPLAY"):
        return False
    try:
        xcb = ctypes.CDLL("libxcb.so.1")
    except OSError:
        return True  # so that the missing library is reported first
    xcb.xcb_connect.restype = ctypes.c_void_p
    # The connection stays open: an X server resets when its last client leaves, and would refuse Qt meanwhile.
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    return not xcb.xcb_connection_has_error(connection)


def _compositor_answers() -> bool:
    import socket

    address = os.path.join(os.environ.get("XDG_RUNTIME_DIR", ""), os.environ.get("WAYLAND_DISPLAY", "wayland-0"))
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(1)
        try:
            connection.connect(address)
        except OSError:
            return False
    return True


def _no_display_advice() -> str:
    for variable in ("DISPLAY", "WAYLAND_DISPLAY"):
        if name := os.environ.get(variable):
            return (
                f"The display {name} (named by {variable}) does not answer or refuses the connection. "
                f'Start from a terminal on your desktop, connect again with "ssh -X", {_WITHOUT_WINDOW}.'
            )
    return f'There is no display for the window. Start from a desktop, connect with "ssh -X", {_WITHOUT_WINDOW}.'
