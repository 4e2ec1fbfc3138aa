"""Prevents a bug in an event handler, ours or pyqtgraph's, from crashing the process.

PySide 6.10 and later can crash when an exception leaves a method that Qt called. So an exception in a handler is
reported as a bug, and Qt gets a harmless return value. Other overridden methods may be called by Qt or by Python. Their
exceptions are caught and raised again: on Python 3.11 this builds the exception object, which PySide assumes to exist.
"""

import inspect
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainterPath

Class = TypeVar("Class", bound=type)

# The harmless return value of each handler, from its arguments. Handlers named "...Event" return None.
_FALLBACKS: dict[str, Callable[..., object]] = {
    "paint": lambda *_: None,
    "boundingRect": lambda *_: QRectF(),
    "shape": lambda *_: QPainterPath(),
    "itemChange": lambda item, change, value: value,
    **dict.fromkeys(("event", "eventFilter", "viewportEvent", "sceneEvent", "focusNextPrevChild"), lambda *_: False),
}


def guard_overrides(cls: Class) -> Class:
    """A class decorator. Use it on every class that overrides a virtual method of Qt."""
    for name in qt_overrides(cls):
        setattr(cls, name, _guarded(name, vars(cls)[name]))
    return cls


def guard_package(package: str) -> None:
    """Guard the handlers of all loaded classes of a library, including its mixins."""
    for module_name, module in list(sys.modules.items()):
        if module_name.partition(".")[0] == package:
            for cls in list(vars(module).values()):
                if isinstance(cls, type) and cls.__module__ == module_name:
                    for name in filter(_fallback_for, _methods(cls)):
                        setattr(cls, name, _guarded(name, vars(cls)[name]))


def qt_overrides(cls: type) -> list[str]:
    bases = [base for base in cls.__mro__ if base.__module__.startswith("PySide6")]
    return [name for name in _methods(cls) if any(name in vars(base) for base in bases)]


def _methods(cls: type) -> list[str]:
    return [name for name, value in vars(cls).items() if inspect.isfunction(value) and not name.startswith("_")]


def _fallback_for(name: str) -> Callable[..., object] | None:
    if name in _FALLBACKS:
        return _FALLBACKS[name]
    if name.endswith("Event"):
        return _FALLBACKS["paint"]
    return None


def _guarded(name: str, method: Callable[..., Any]) -> Callable[..., Any]:
    fallback = _fallback_for(name)

    @wraps(method)
    def guarded(*arguments: Any, **options: Any) -> Any:
        try:
            return method(*arguments, **options)
        except BaseException as error:
            if fallback is None or not isinstance(error, Exception):
                raise
            sys.excepthook(type(error), error, error.__traceback__)
            return fallback(*arguments)

    return guarded
