"""A signal ends a command even if a library swallows the exception for it."""

import os
import signal
import subprocess
import sys

import pytest

from tests.support import not_on_windows, write_bus

pytestmark = not_on_windows("has no signals to send")

# The signal comes inside the named method, whose caller catches everything, as pyqtgraph's `paint` does.
SWALLOWING = """
import pkgutil, signal, sys
from busviewer.cli import main
owner, name, numbers = pkgutil.resolve_name(sys.argv[1]), sys.argv[2], sys.argv[3].split(",")
real = getattr(owner, name)
def swallowing(*arguments, **options):
    setattr(owner, name, real)
    try:
        signal.raise_signal(int(numbers[0]))
    except BaseException:
        pass
    for number in numbers[1:]:
        signal.raise_signal(int(number))
        print("went on")
    return real(*arguments, **options)
setattr(owner, name, swallowing)
sys.exit(main(sys.argv[4:]))
"""


@pytest.mark.parametrize(
    ("command", "owner", "method", "numbers"),
    [
        ("report", "busviewer.gui.document:Document", "add_view", [signal.SIGINT]),
        ("render", "busviewer.gui.render", "png_of", [signal.SIGTERM]),
        ("inspect", "busviewer.files.output:Output", "write", [signal.SIGINT]),
        ("compress", "busviewer.files.output:Output", "write", [signal.SIGINT, signal.SIGTERM]),
    ],
)
def test_a_swallowed_signal_still_ends_the_command(tmp_path, command, owner, method, numbers):
    source = write_bus(tmp_path / "x.bus", [(number, number, 0, 1, 0) for number in range(50)])
    signals = ",".join(str(int(number)) for number in numbers)
    arguments = [sys.executable, "-uc", SWALLOWING, owner, method, signals, command, source, "-o", tmp_path / "out"]
    process = subprocess.run(arguments, capture_output=True, timeout=120)
    assert (process.returncode, process.stdout, process.stderr) == (-numbers[0], b"", b"")
    assert os.listdir(tmp_path) == ["x.bus"]
