import pytest

from tests.monkey.inputs import write_inputs
from tests.monkey.launch import failure_of
from tests.support import not_on_windows

# The monkey's own start, in a window that has been given a fault.
SABOTAGED = """
import faulthandler, sys, time
from busviewer.gui.main_window import MainWindow
from tests.monkey import user
user._PATIENCE = {patience}
MainWindow.saveGeometry = lambda *_: {fault}
sys.exit(user.main(*sys.argv[1:]))
"""


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return write_inputs(tmp_path_factory.mktemp("inputs"))


@pytest.mark.parametrize("seed", range(4))
def test_random_use_does_no_harm(inputs, seed):
    failure = failure_of(seed, inputs)
    assert failure is None, failure


@pytest.mark.parametrize(
    ("fault", "patience", "cause"),
    [
        ("[][0]", 90, "traceback"),
        ("time.sleep(60)", 1, "hang"),
        pytest.param(
            "faulthandler._sigsegv()",
            90,
            "signal 11",
            marks=not_on_windows("under Wine does not end a process on a forced crash"),
        ),
    ],
)
def test_a_fault_is_found_out(inputs, fault, patience, cause):
    program = ("-c", SABOTAGED.format(fault=fault, patience=patience))
    assert failure_of(0, inputs, 0, program=program).startswith(cause)
