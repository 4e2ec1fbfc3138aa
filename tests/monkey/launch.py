"""One run of the monkey in a process of its own, with its own home and its own copy of the files."""

import os
import random
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.monkey.inputs import deal
from tests.support import PROJECT

STEPS = 60

_HOMES = ("HOME", "USERPROFILE", "APPDATA", "LOCALAPPDATA", "TMPDIR")
_XDG_HOMES = ("XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_CACHE_HOME", "XDG_RUNTIME_DIR")
_LONGEST_RUN = 600


def failure_of(seed, inputs, steps=STEPS, *, program=("-m", "tests.monkey.user")):
    """What went wrong, with the last steps before it, or None."""
    with tempfile.TemporaryDirectory(prefix="monkey-", ignore_cleanup_errors=True) as scratch:
        home, desk = Path(scratch, "home"), Path(scratch, "desk")
        home.mkdir(mode=0o700)
        paths = deal(inputs, desk, random.Random(seed))
        environment = {
            "QT_QPA_PLATFORM": "offscreen",
            **os.environ,
            **dict.fromkeys((*_HOMES, *_XDG_HOMES), str(home)),
            "PYTHONPATH": os.pathsep.join(filter(None, (str(PROJECT), os.environ.get("PYTHONPATH")))),
            "PYTHONHASHSEED": str(seed),
            "PYTHONIOENCODING": "utf-8:backslashreplace",
        }
        command = [sys.executable, "-X", "faulthandler", *program, str(seed), str(steps), *map(str, paths)]
        try:
            process = subprocess.run(command, cwd=desk, env=environment, capture_output=True, timeout=_LONGEST_RUN)
            status, log, errors = process.returncode, process.stdout, process.stderr
        except subprocess.TimeoutExpired as hang:
            status, log, errors = None, hang.stdout or b"", hang.stderr or b""
    errors = re.sub(r"(This plugin does not support|Mouse event at) .*\n", "", errors.decode(errors="replace"))
    if status is None or "Timeout (" in errors:
        cause = "hang"
    elif status < 0:
        cause = f"signal {-status}"
    elif status or "Traceback" in errors:
        cause = "traceback" if "Traceback" in errors else f"exit status {status}"
    else:
        return None
    return "\n".join([cause, *log.decode(errors="replace").splitlines()[-10:], errors[:6000]])
