"""The choice between the numpy codecs and their standard-library twins."""

import importlib
from functools import cache
from types import ModuleType

from busviewer.core.errors import UsageError

BACKENDS = {"numpy": "vectorized", "python": "pure"}

_chosen: str | None = None


@cache
def numpy_works() -> bool:
    try:
        importlib.import_module("numpy")
    except ImportError:
        return False
    return True


def use_backend(name: str | None) -> None:
    """Choose for the whole process. None picks numpy when it imports."""
    global _chosen
    if name is not None and name not in BACKENDS:
        raise UsageError(f"There is no backend called {name}: choose numpy or python.")
    if name == "numpy" and not numpy_works():
        raise UsageError("The numpy backend needs numpy: install it, or use --backend python.")
    _chosen = name


def backend_name() -> str:
    return _chosen or ("numpy" if numpy_works() else "python")


def useful_threads(threads: int) -> int:
    """Pure Python runs on one thread at a time, so more would only take memory."""
    return threads if backend_name() == "numpy" else 1


def codec_module(name: str) -> ModuleType:
    """The module of this name in the backend in use."""
    return importlib.import_module(f"busviewer.codecs.{BACKENDS[backend_name()]}.{name}")
