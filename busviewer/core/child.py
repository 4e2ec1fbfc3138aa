"""Running one of our functions in a process of its own."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_START = "import sys; sys.path[:] = {path!a}; from {module} import {name}; {name}(*{arguments!a})"


@contextmanager
def child_process(
    function: Callable[..., None], *arguments: str | int, **popen: Any
) -> Iterator["subprocess.Popen[bytes]"]:
    """Ended on leaving the block. Not `multiprocessing`, which would run the caller's script again."""
    path = [os.path.abspath(folder) for folder in sys.path]
    start = _START.format(path=path, module=function.__module__, name=function.__name__, arguments=arguments)
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", start],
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
