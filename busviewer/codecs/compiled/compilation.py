"""Compile in a separate process, so that numba does not hold our GIL or our memory, and can be stopped at once."""

import atexit
import os
import subprocess
import sys
import threading

from busviewer.codecs.compiled.code_cache import CodeCache, checked, with_checksum
from busviewer.core.child import child_process

_NUMBA_FAILS_STATUS = 3
_WAIT_SECONDS = 0.05


class Compilation:
    """A compilation that starts at once. Unless it is stopped, it ends with `code` (also cached) or a `failure`."""

    def __init__(self, cache: CodeCache) -> None:
        self.code: bytes | None = None
        self.failure = ""
        self._cache = cache
        self._stopped = threading.Event()
        self._ended = threading.Event()  # not `Thread.join`, which returns too early once Ctrl-C has interrupted it
        threading.Thread(target=self._run, daemon=True).start()
        atexit.register(self.stop)

    def wait(self) -> None:
        while not self._ended.wait(_WAIT_SECONDS):  # in steps, or Windows would not notice Ctrl-C
            pass

    def stop(self) -> None:
        self._stopped.set()
        self.wait()

    def _run(self) -> None:
        # Other numba settings could switch compiling off, or print into our pipe.
        environment = {
            name: value
            for name, value in os.environ.items()
            if name == "NUMBA_BOUNDSCHECK" or not name.startswith("NUMBA_")
        }
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        try:
            with child_process(_compile_and_print, env=environment, **streams) as process:
                while not self._stopped.is_set():
                    try:
                        output, _ = process.communicate(timeout=_WAIT_SECONDS)
                    except subprocess.TimeoutExpired:
                        continue
                    self._conclude(process.returncode, output)
                    break
        except OSError as error:
            self.failure = f"its process did not start ({error})"
        finally:
            self._ended.set()

    def _conclude(self, status: int, output: bytes) -> None:
        if code := checked(output):
            self._cache.write(code)
            self.code = code
            return
        self._cache.note_failure()
        if status == _NUMBA_FAILS_STATUS:
            self.failure = output.decode(errors="replace")
        else:
            self.failure = f"its process ended with status {status} and no code"


def _compile_and_print() -> None:
    try:
        from busviewer.codecs.compiled.compiler import compile_kernels

        output, status = with_checksum(compile_kernels()), 0
    except Exception as error:
        output, status = describe(error).encode(errors="replace"), _NUMBA_FAILS_STATUS
    sys.stdout.buffer.write(output)
    sys.stdout.buffer.flush()
    os._exit(status)  # tidying up after numba is slow


def describe(error: Exception) -> str:
    first_line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first_line}".rstrip(".: ")
