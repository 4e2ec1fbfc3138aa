"""Getting the compiled codec when the work repays it: from the cache, or from a compilation while numpy carries on."""

import os
import threading
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from busviewer.codecs.busz import BuszCodec
from busviewer.codecs.compiled.code_cache import CodeCache
from busviewer.codecs.compiled.compilation import Compilation, describe

# In bytes of BUSZ, which numpy decodes at about 70 MB a second whether the records are sorted or not.
WORTH_COMPILING = 64 << 20
WORTH_COMPILING_EVERY_TIME = 512 << 20  # where the code cannot be kept


class Loader:
    """`codec` is there once it can be used. With a `failure` it never will be."""

    def __init__(self) -> None:
        self.codec: BuszCodec | None = None
        self.failure = ""
        self._lock = threading.Lock()
        self._cache: CodeCache | None = None
        self._can_keep = False
        self._has_failed_before = False
        self._compilation: Compilation | None = None

    def prepare(self, busz_bytes: int, is_forced: bool) -> None:
        """Take the next step towards `codec`. It never waits for a compilation."""
        with self._lock:
            if self.codec or self.failure:
                return
            try:
                self._prepare(busz_bytes, is_forced)
            except Exception as error:  # a broken llvmlite raises many kinds, and numpy can do the work
                self.failure = describe(error)

    def load_now(self) -> None:
        """Afterwards there is a `codec` or a `failure`."""
        self.prepare(0, is_forced=True)
        if self._compilation:
            self._compilation.wait()
            self.prepare(0, is_forced=True)

    def finish(self, before_waiting: Callable[[], None]) -> None:
        """Wait for a compilation whose code can be cached. Otherwise every short job would start one and stop it."""
        if self._compilation and self._can_keep:
            if not (self._compilation.code or self._compilation.failure):
                before_waiting()
            self._compilation.wait()

    def stop(self) -> None:
        if compilation := self._compilation:
            compilation.stop()
            if not compilation.code:
                self._compilation = None

    def _prepare(self, busz_bytes: int, is_forced: bool) -> None:
        if self._compilation:
            self.failure = self._compilation.failure
            if self._compilation.code:
                self._load(self._compilation.code)
            return
        if self._cache is None:
            self._cache = _cache_for_this_machine()
            if code := self._cache.read():
                self._load(code)
                return
            self._has_failed_before = self._cache.has_recent_failure()
            self._can_keep = self._cache.can_be_written()
        worth_compiling = WORTH_COMPILING if self._can_keep else WORTH_COMPILING_EVERY_TIME
        if is_forced or (busz_bytes >= worth_compiling and not self._has_failed_before):
            self._compilation = Compilation(self._cache)

    def _load(self, code: bytes) -> None:
        from busviewer.codecs.compiled.busz_block import CompiledCodec
        from busviewer.codecs.compiled.machine_code import MachineCode

        self.codec = CompiledCodec(MachineCode(code))


def _cache_for_this_machine() -> CodeCache:
    numba = find_spec("numba")
    if numba is None or numba.origin is None:
        raise ModuleNotFoundError("numba is not installed")
    import llvmlite

    from busviewer.codecs.compiled.machine_code import processor

    # Asking numba for its version would import it.
    versions = (numba.origin, os.stat(numba.origin).st_mtime_ns, llvmlite.__version__, np.__version__)
    return CodeCache(versions, processor(), os.environ.get("NUMBA_BOUNDSCHECK"))
