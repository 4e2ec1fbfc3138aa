"""The Windows calls behind `files.system`. Importing this lifts the process's limit of 260 characters on paths."""

import ctypes
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

assert sys.platform == "win32"

import _winapi  # noqa: E402
import msvcrt  # noqa: E402

_SHARE_ALL = 7  # reading, writing and deleting
_NO_BUFFERING, _OPENS_FOLDERS = 0x2000_0000, 0x0200_0000
_IN_USE_ERRORS = (5, 32, 33)  # access denied, sharing violation, lock violation
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateFileW.restype = ctypes.c_ssize_t
_kernel.CreateFileW.argtypes = [ctypes.c_wchar_p, *[ctypes.c_size_t] * 6]


def _allow_long_paths() -> None:
    """Set the process's long-path bit, as Go's runtime does. Windows sets it only where an administrator chose so."""
    if sys.getwindowsversion().build >= 15063:
        environment_block = ctypes.WinDLL("ntdll").RtlGetCurrentPeb
        environment_block.restype = ctypes.POINTER(ctypes.c_ubyte)
        environment_block()[3] |= 0x80


_allow_long_paths()


def _with_retries(action: Callable[[], object]) -> None:
    """Retry `action` while the file is in use. A virus scanner or the search indexer may hold a new file briefly."""
    for pause in _PAUSES:
        try:
            action()
            return
        except OSError as error:
            if error.winerror not in _IN_USE_ERRORS:
                raise
        time.sleep(pause)
    action()


def open_descriptor(path: Path, *, flags: int = 0, access: int = _winapi.GENERIC_READ) -> int:
    """Unlike `os.open`, this lets others delete or rename the file meanwhile."""
    handles = []

    def attempt() -> None:
        handle = _kernel.CreateFileW(os.fspath(path), access, _SHARE_ALL, 0, _winapi.OPEN_EXISTING, flags, 0)
        if handle == -1:
            raise ctypes.WinError(ctypes.get_last_error())
        handles.append(handle)

    # "Access denied" is permanent here, so it is not retried: that would take seconds for each file.
    try:
        attempt()
    except OSError as error:
        if error.winerror not in _IN_USE_ERRORS[1:]:
            raise
        _with_retries(attempt)
    return msvcrt.open_osfhandle(handles[0], os.O_NOINHERIT)


def flush_folder(folder: Path) -> None:
    descriptor = open_descriptor(folder, flags=_OPENS_FOLDERS, access=_winapi.GENERIC_WRITE)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def drop_cache(path: Path) -> None:
    """An unbuffered open discards the cached pages of a file that nobody else has open."""
    os.close(open_descriptor(path, flags=_NO_BUFFERING))


def rename(source: Path, target: Path) -> None:
    _with_retries(lambda: os.rename(source, target))


def _set_aside(path: Path) -> Path:
    """An open file can be renamed. It cannot be replaced, and on some drives keeps its name after being deleted."""
    aside = path.with_name(f".{path.name[:50]}.{os.urandom(4).hex()}.old")
    rename(path, aside)
    return aside


def _unlink(path: Path) -> None:
    if not os.access(path, os.W_OK):
        os.chmod(path, 0o666)  # the read-only mark forbids deleting too
    _with_retries(path.unlink)


def delete(path: Path) -> None:
    aside = _set_aside(path)
    try:
        _unlink(aside)
    except BaseException:
        rename(aside, path)
        raise


def replace(source: Path, target: Path) -> None:
    try:
        os.replace(source, target)
        return
    except PermissionError:
        aside = _set_aside(target) if target.is_file() else None
    try:
        rename(source, target)
    except BaseException:
        if aside:
            rename(aside, target)
        raise
    if aside:
        with suppress(OSError):
            _unlink(aside)
