"""Opening, renaming, deleting and flushing files, with the same effect on every system."""

import errno
import os
import sys
import threading
from contextlib import suppress
from io import FileIO
from pathlib import Path

from busviewer.core.cache_folder import cache_folder as cache_folder
from busviewer.core.errors import PathName

if sys.platform == "win32":
    from busviewer.files import windows

_CANNOT_FLUSH = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.ENOTTY)
_MAP_SHARED, _MS_INVALIDATE = 1, 2
_MANY_FILES = 10_240  # the most that every macOS grants

_naming = threading.Lock()


def allow_many_open_files() -> None:
    """Raise the limit on open files. On macOS it starts at 256, and one count can have more inputs than that."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < _MANY_FILES:
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (_MANY_FILES if hard < 0 else min(hard, _MANY_FILES), hard))


def open_for_reading(path: PathName) -> FileIO:
    """Open a file unbuffered, so that others can still delete or replace it. On Windows, `open` forbids that."""
    if sys.platform == "win32":
        return FileIO(path, opener=lambda name, flags: windows.open_descriptor(Path(name)))
    return FileIO(path)


def widen_pipe(descriptor: int) -> None:
    """Enlarge a pipe's buffer, so that the program at its other end waits less.

    Does nothing except for pipes on Linux.
    """
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, 1 << 20)


def delete(path: Path) -> None:
    """Delete a file, even one that is read-only, open or briefly locked. A missing file is not an error."""
    with suppress(FileNotFoundError):
        if sys.platform == "win32":
            windows.delete(path)
        else:
            path.unlink()


def replace(source: Path, target: Path) -> None:
    if sys.platform == "win32":
        windows.replace(source, target)
    else:
        os.replace(source, target)


def rename_unless_taken(source: Path, target: Path) -> None:
    """Rename a file, but raise `FileExistsError` if `target` exists. `source` may remain as a second link."""
    if sys.platform == "win32":
        windows.rename(source, target)
        return
    try:
        os.link(source, target)
    except OSError:
        with _naming:  # the drive has no links, so looking and renaming are two steps
            if target.exists():
                raise FileExistsError from None
            os.replace(source, target)


def try_lock(descriptor: int) -> bool:
    """Lock a file until it is closed.

    Returns False if another process holds the lock, and True on a drive without locks.
    """
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def real_path(path: PathName) -> Path:
    """The absolute path, with links followed where possible. On some Windows drives, `os.path.realpath` fails."""
    try:
        return Path(os.path.realpath(path))
    except OSError:
        return Path(os.path.abspath(path))


def same_file(one: PathName, other: PathName) -> bool:
    """Whether two paths lead to the same file. False if either is missing.

    `os.path.samefile` is not enough: some network drives give every file inode number 0, and others change a file's
    number at any time.
    """
    try:
        first, second = os.stat(one), os.stat(other)
    except OSError:
        return False
    is_numbered = bool(first.st_ino and second.st_ino)
    if is_numbered and os.path.samestat(first, second):
        return True
    ours, theirs = str(real_path(one)), str(real_path(other))
    if ours.casefold() != theirs.casefold():
        return False
    with suppress(OSError):  # only stable inode numbers can distinguish a.bus from A.bus
        return ours == theirs or not is_numbered or os.stat(one).st_ino != first.st_ino
    return False


def flush(descriptor: int) -> None:
    """Return once the drive holds the data, as far as it can be told to."""
    if sys.platform == "darwin":  # where fsync stops at the drive's own cache
        import fcntl

        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
        except OSError as error:
            if error.errno not in _CANNOT_FLUSH:
                raise
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_FLUSH:
            raise


def sync_folder(folder: Path) -> None:
    """Make a rename survive a power cut, on the drives that allow it."""
    if sys.platform == "win32":
        with suppress(OSError):
            windows.flush_folder(folder)
        return
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError:
        return
    try:
        flush(descriptor)
    finally:
        os.close(descriptor)


def release_cache(descriptor: int, offset: int = 0, length: int = 0) -> None:
    """Start writing these pages, and forget those that are written. Only Linux offers that."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):
            os.posix_fadvise(descriptor, offset, length, os.POSIX_FADV_DONTNEED)


def drop_cache(path: Path) -> None:
    """Have the next read of a flushed and closed file come from the drive, where the system allows it."""
    with suppress(OSError):
        if sys.platform == "win32":
            windows.drop_cache(path)
            return
        with FileIO(path) as file:
            if sys.platform == "darwin":
                _invalidate_pages(file.fileno())
            else:
                release_cache(file.fileno())


def _invalidate_pages(descriptor: int) -> None:
    """macOS still serves cached pages under F_NOCACHE. Invalidating an untouched mapping discards them."""
    import ctypes

    libc, size = ctypes.CDLL(None), ctypes.c_size_t(os.fstat(descriptor).st_size)
    libc.mmap.restype = ctypes.c_ssize_t
    address = libc.mmap(None, size, 0, _MAP_SHARED, descriptor, ctypes.c_int64(0))
    if address != -1:
        libc.msync(ctypes.c_void_p(address), size, _MS_INVALIDATE)
        libc.munmap(ctypes.c_void_p(address), size)
