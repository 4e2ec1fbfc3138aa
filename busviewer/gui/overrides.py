"""Keeps a bug in an event handler from killing the process.

On Python 3.11, PySide 6.10 and later crash when an exception that Python itself raised, such as an IndexError,
leaves a method that Qt called. Catching it once builds the exception object that PySide takes for granted.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)


def guard_overrides(cls: Class) -> Class:
    """For every class that overrides a virtual method of Qt's."""
    for name in qt_overrides(cls):
        setattr(cls, name, _guarded(vars(cls)[name]))
    return cls


def qt_overrides(cls: type) -> list[str]:
    bases = [base for base in cls.__mro__ if base.__module__.startswith("PySide6")]
    own = (name for name, value in vars(cls).items() if inspect.isfunction(value) and not name.startswith("_"))
    return [name for name in own if any(name in vars(base) for base in bases)]


def _guarded(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def guarded(*arguments: Any, **options: Any) -> Any:
        try:
            return method(*arguments, **options)
        except BaseException:
            raise

    return guarded
