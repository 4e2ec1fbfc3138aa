"""The choice between the numpy codecs and their standard-library twins, and of the compiled BUSZ codec beside numpy."""

import importlib
import importlib.util
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import Any

from busviewer.core.errors import UsageError
from busviewer.core.version import IS_APPLICATION

BACKENDS = ("numba", "numpy", "python")
WORTH_LOADING = 8 << 20  # bytes of BUSZ, on which the compiled codec saves the time that it takes to load

_PACKAGES = {"numpy": "vectorized", "python": "pure"}

_chosen: str | None = None
_loader: Any = None  # a `compiled.loading.Loader`, once there has been work for one
_loader_lock = threading.Lock()


@cache
def numpy_works() -> bool:
    try:
        importlib.import_module("numpy")
    except ImportError:
        return False
    return True


@cache
def numba_is_installed() -> bool:
    """Asked before anything of `compiled` is imported, so that a build with no numba can leave that out."""
    return importlib.util.find_spec("numba") is not None and numpy_works()


def use_backend(name: str | None, may_wait: bool = True) -> None:
    """Choose for the whole process. None picks numpy when it imports, and numba for large files where it works.

    numba may first have to compile. Unless `may_wait`, numpy does the work until it has.
    """
    global _chosen
    if name is not None and name not in BACKENDS:
        raise UsageError(f"There is no backend called {name}: choose numba, numpy or python.")
    if name == "numpy" and not numpy_works():
        raise UsageError("The numpy backend needs numpy: install it, or use --backend python.")
    if name == "numba":
        _require_numba(may_wait)
    _chosen = name


def _require_numba(may_wait: bool) -> None:
    if IS_APPLICATION:
        raise UsageError(
            "This application has no numba backend: leave out --backend, "
            "or install busviewer with pip and its extra [fast]."
        )
    if not numba_is_installed():
        raise UsageError("The numba backend needs numba: install busviewer's extra [fast], or leave out --backend.")
    if may_wait:
        _the_loader().load_now()
        if failure := _the_loader().failure:
            raise UsageError(f"The numba backend does not work: {failure}. Reinstall numba, or leave out --backend.")


def backend_name() -> str:
    """Either numpy or python. numba codes only BUSZ blocks, and leaves the rest to numpy."""
    if _chosen == "python" or not numpy_works():
        return "python"
    return "numpy"


def chosen_backend() -> str:
    return _chosen or backend_name()


def describe_backend() -> str:
    """For the line of --version. It does not import numba."""
    adds_numba = _chosen is None and numba_is_installed()
    return f"({chosen_backend()} backend){', with numba for large BUSZ files' if adds_numba else ''}"


def useful_threads(threads: int) -> int:
    """Pure Python runs on one thread at a time, so more would only take memory."""
    return threads if backend_name() == "numpy" else 1


def codec_module(name: str) -> ModuleType:
    """The module of this name in the backend in use."""
    return importlib.import_module(f"busviewer.codecs.{_PACKAGES[backend_name()]}.{name}")


def compiled_codec() -> object | None:
    """The compiled BUSZ codec, if it is ready and no other was chosen."""
    return _loader.codec if _loader and _chosen in (None, "numba") else None


def expect_busz(size: int) -> None:
    """Say that a pass over at least this many bytes of BUSZ is under way. It may be said often."""
    if _chosen == "numba" or (_chosen is None and size >= WORTH_LOADING and numba_is_installed()):
        _the_loader().prepare(size, is_forced=_chosen == "numba")


@contextmanager
def ending_compilation(may_wait: bool, before_waiting: Callable[[], None] = lambda: None) -> Iterator[None]:
    """No compilation outlasts this block. If it ends with no exception and `may_wait`, one may first finish."""
    try:
        yield
        if _loader and may_wait:
            _loader.finish(before_waiting)
    finally:
        if _loader:
            _loader.stop()


def _the_loader() -> Any:
    global _loader
    with _loader_lock:
        if _loader is None:
            _loader = importlib.import_module("busviewer.codecs.compiled.loading").Loader()
    return _loader
