import importlib
import inspect
import pkgutil
import subprocess
import sys

import pytest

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

FAULTY_PLOT = """
import sys
from PySide6.QtCore import QPoint, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication
from busviewer.gui.widgets.plot import Plot

application, plot, bugs = QApplication([]), Plot("plot"), []
curve = plot.item.plot([1, 2, 3]).curve
plot.show()
application.processEvents()
sys.excepthook = lambda kind, *_: bugs.append(kind)
{method} = lambda *_, **__: [][0]
curve.invalidateBounds()
steps = lambda: plot.resize(600, 500), lambda: QTest.mouseMove(plot.view.viewport(), QPoint(150, 150)), application.quit
for place, step in enumerate(steps):
    QTimer.singleShot(30 * place, step)
application.exec()
print(set(bugs))
"""


@pytest.mark.parametrize(
    "method", ["plot.item.vb.updateViewRange", "curve.dataBounds", "plot.view.scene().sendHoverEvents"]
)
def test_a_fault_that_leaves_a_handler_of_pyqtgraph_is_reported_and_survived(method):
    process = subprocess.run([sys.executable, "-c", FAULTY_PLOT.format(method=method)], capture_output=True, text=True)
    assert (process.returncode, process.stdout.strip()) == (0, "{<class 'IndexError'>}")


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
