"""Keeps a bug in an event handler, ours or pyqtgraph's, from killing the process.

PySide 6.10 and later can crash when an exception leaves a method that Qt called. So a handler's exception is
reported as a bug where it arises, and Qt gets a harmless answer. Of other methods it is not known whether Qt or
Python called them. Their exceptions go on, but are caught once first: on Python 3.11 that builds the exception
object, which PySide takes for granted.
"""

import inspect
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainterPath

Class = TypeVar("Class", bound=type)

# From a handler's arguments to its harmless answer. A handler whose name ends in "Event" answers None.
_ANSWERS: dict[str, Callable[..., object]] = {
    "paint": lambda *_: None,
    "boundingRect": lambda *_: QRectF(),
    "shape": lambda *_: QPainterPath(),
    "itemChange": lambda item, change, value: value,
    **dict.fromkeys(("event", "eventFilter", "viewportEvent", "sceneEvent", "focusNextPrevChild"), lambda *_: False),
}


def guard_overrides(cls: Class) -> Class:
    """For every class that overrides a virtual method of Qt's."""
    for name in qt_overrides(cls):
        setattr(cls, name, _guarded(name, vars(cls)[name]))
    return cls


def guard_package(package: str) -> None:
    """Guard the handlers of all classes that a library has loaded, those of its mixins too."""
    for module_name, module in list(sys.modules.items()):
        if module_name.partition(".")[0] == package:
            for cls in list(vars(module).values()):
                if isinstance(cls, type) and cls.__module__ == module_name:
                    for name in filter(_answer_of, _methods(cls)):
                        setattr(cls, name, _guarded(name, vars(cls)[name]))


def qt_overrides(cls: type) -> list[str]:
    bases = [base for base in cls.__mro__ if base.__module__.startswith("PySide6")]
    return [name for name in _methods(cls) if any(name in vars(base) for base in bases)]


def _methods(cls: type) -> list[str]:
    return [name for name, value in vars(cls).items() if inspect.isfunction(value) and not name.startswith("_")]


def _answer_of(name: str) -> Callable[..., object] | None:
    return _ANSWERS.get(name, _ANSWERS["paint"] if name.endswith("Event") else None)


def _guarded(name: str, method: Callable[..., Any]) -> Callable[..., Any]:
    answer = _answer_of(name)

    @wraps(method)
    def guarded(*arguments: Any, **options: Any) -> Any:
        try:
            return method(*arguments, **options)
        except BaseException as error:
            if answer is None or not isinstance(error, Exception):
                raise
            sys.excepthook(type(error), error, error.__traceback__)
            return answer(*arguments)

    return guarded
