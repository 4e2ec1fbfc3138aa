import importlib
import inspect
import pkgutil
import subprocess
import sys

import busviewer.gui
from busviewer.gui.overrides import qt_overrides

FAULTY_HANDLER = """
from PySide6.QtWidgets import QApplication, QWidget
from busviewer.gui.overrides import guard_overrides

@guard_overrides
class Faulty(QWidget):
    def closeEvent(self, event):
        [][0]

application, widget = QApplication([]), Faulty()
widget.show()
try:
    widget.close()
except IndexError:
    pass
"""


def test_a_fault_in_an_event_handler_does_not_kill_the_process():
    assert subprocess.run([sys.executable, "-c", FAULTY_HANDLER], capture_output=True).returncode == 0


def test_every_override_is_guarded():
    modules = [
        importlib.import_module(each.name) for each in pkgutil.walk_packages(busviewer.gui.__path__, "busviewer.gui.")
    ]
    classes = {cls for module in modules for _, cls in inspect.getmembers(module, inspect.isclass)}
    overrides = [
        vars(cls)[name] for cls in classes if cls.__module__.startswith("busviewer") for name in qt_overrides(cls)
    ]
    assert overrides
    assert [method.__qualname__ for method in overrides if not hasattr(method, "__wrapped__")] == []
