"""Running one of our functions in a process of its own."""

import importlib
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from busviewer.core.version import IS_APPLICATION

CHILD_FLAG = "--internal-child"  # the built application has no Python to start, so it starts itself with this

_START = "import sys; sys.path[:] = {path!a}; from {module} import {name}; {name}(*{arguments!a})"


@contextmanager
def child_process(
    function: Callable[..., None], *arguments: str | int, **popen: Any
) -> Iterator["subprocess.Popen[bytes]"]:
    """Run `function` in a new process, which is killed when the `with` block ends.

    `multiprocessing` is not used, because it would run the caller's script again.
    """
    process = subprocess.Popen(
        _command(function, arguments),
        start_new_session=True,  # Ctrl-C is for the parent, which then ends the child
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        **popen,
    )
    try:
        yield process
    finally:
        process.kill()
        with suppress(subprocess.TimeoutExpired):  # a read from a lost network drive outlasts even this signal
            process.wait(1)
        for pipe in filter(None, (process.stdin, process.stdout)):
            with suppress(OSError):
                pipe.close()


def _command(function: Callable[..., None], arguments: tuple[str | int, ...]) -> list[str]:
    module, name = function.__module__, function.__name__
    if IS_APPLICATION:
        return [sys.executable, CHILD_FLAG, module, name, json.dumps(arguments)]
    path = [os.path.abspath(folder) for folder in sys.path]
    return [sys.executable, "-P", "-c", _START.format(path=path, module=module, name=name, arguments=arguments)]


def run_child(module: str, name: str, arguments: str) -> None:
    """Call the requested function. The built application runs this when it is started with `CHILD_FLAG`."""
    getattr(importlib.import_module(module), name)(*json.loads(arguments))
