"""Notices a worker thread that touches Qt: by importing it, by running pyqtgraph, or by naming one of their classes."""

import dis
import threading
from contextlib import contextmanager
from itertools import pairwise
from types import ModuleType

_QT = ("PySide6", "shiboken6", "pyqtgraph")
_NOT_TO_IMPORT = (*_QT, "busviewer.gui")


@contextmanager
def watching_workers():
    """Gives the set that collects what threads started from now on did wrong."""
    faults, seen = set(), set()

    def called(frame, event, argument):
        code = frame.f_code
        if code.co_name in ("import_module", "_find_and_load"):
            if (name := frame.f_locals.get("name", "")).startswith(_NOT_TO_IMPORT):
                faults.add(f"a worker imported {name}")
        elif code not in seen:
            seen.add(code)
            faults.update(f"a worker ran {code.co_qualname} ({code.co_filename}), {why}" for why in _objections(frame))

    threading.settrace(called)
    try:
        yield faults
    finally:
        threading.settrace(None)


def _objections(frame):
    module = frame.f_globals.get("__name__") or ""
    if module.startswith(_QT):
        yield "which is Qt's or pyqtgraph's"
    elif module.startswith(("busviewer.gui", "tests.gui.test_")):
        for step, then in pairwise(dis.get_instructions(frame.f_code)):
            if step.opname == "IMPORT_NAME" and step.argval.startswith(_NOT_TO_IMPORT):
                yield f"which imports {step.argval}"
            elif step.opname == "LOAD_GLOBAL" and _is_qt(frame.f_globals.get(step.argval), then):
                yield f"which uses {step.argval}"


def _is_qt(value, then):
    if isinstance(value, ModuleType):
        return value.__name__.startswith(_QT)
    if not isinstance(value, type):
        return False
    is_static = then.opname in ("LOAD_ATTR", "LOAD_METHOD")  # as `Document.load` is, and made for workers
    return any(base.__module__.startswith(_QT) for base in value.__mro__[: 1 if is_static else None])
