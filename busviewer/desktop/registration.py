"""Makes a double-click open our files, for this user, and undoes that."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Protocol, cast

from busviewer.core.errors import BusviewerError, system_cause


class _System(Protocol):
    def require_installable(self) -> None:
        """Raise any error that can be predicted, before an earlier registration is removed."""

    def install(self) -> str:
        """Register the file types, when nothing is installed. Returns a remark for the user, or ""."""

    def uninstall(self) -> None:
        """Undo an installation, even one that stopped half way."""

    def is_installed(self) -> bool:
        """Whether any copy of busviewer has left something to uninstall."""

    def starts_this_copy(self) -> bool: ...


def install() -> str:
    """Register this copy of busviewer in place of any earlier one. Returns what to tell the user."""
    system = _system()
    with _changing_the_desktop():
        system.require_installable()
        if system.is_installed():
            system.uninstall()
        try:
            remark = system.install()
        except BaseException:
            with suppress(OSError, BusviewerError):
                if system.is_installed():
                    system.uninstall()
            raise
    return (
        "A double-click now opens BUS, BUSZ and BBM files in busviewer, "
        f"and Open With offers it for folders, YAML and BAM files. {remark}"
    ).strip()


def is_installed() -> bool:
    """Whether a double-click starts this copy, and not another one or one that has since been moved."""
    return _system().starts_this_copy()


def uninstall() -> str:
    """Undo `install`. Returns what to tell the user."""
    system = _system()
    with _changing_the_desktop():
        if not system.is_installed():
            return "busviewer was not registered with the desktop, so nothing has changed."
        system.uninstall()
    return "busviewer is no longer registered with the desktop. The program and your files are untouched."


def _system() -> _System:
    name = {"win32": "windows", "darwin": "macos"}.get(sys.platform, "linux")
    return cast(_System, import_module(f"busviewer.desktop.{name}"))


@contextmanager
def _changing_the_desktop() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = f"The desktop's settings cannot be changed: {system_cause(error)}."
        raise BusviewerError(message, code="write-failed", path=error.filename) from error
