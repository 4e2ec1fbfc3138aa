"""The monkey itself: starts the window as the command line does, and uses whatever it finds on screen.

usage: python -m tests.monkey.user SEED STEPS PATH...   in a folder that it may write in
"""

import faulthandler
import gc
import os
import random
import sys
import threading
import time
import traceback
import weakref
from pathlib import Path

from PySide6.QtCore import QPoint, QPointF, Qt, QTimer
from PySide6.QtGui import QDesktopServices, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QApplication,
    QComboBox,
    QFileDialog,
    QGraphicsView,
    QHeaderView,
    QLineEdit,
    QMenu,
    QSplitterHandle,
    QWidget,
)
from shiboken6 import isValid

from busviewer.core.job import Job
from busviewer.gui import application
from busviewer.gui.dialogs import BugReporter
from busviewer.gui.main_window import MainWindow
from busviewer.gui.menus import Menus
from busviewer.gui.tasks import is_busy
from busviewer.gui.widgets.tiles import HelpButton
from tests.gui.usability import controls, flags
from tests.gui.worker_watch import watching_workers
from tests.monkey.inputs import damage

Key, Button, Modifier = Qt.Key, Qt.MouseButton, Qt.KeyboardModifier

_PATIENCE = 90  # seconds; generous, as the machine may be busy
# None holds a separator, so a folder typed in one of them lies in the run's own.
_TEXTS = (
    *("", "0", "1", "-1", "37", "50%", "2.5e9", "1e999", "nan", "9" * 25, "1,000", "a b", "<b>&", "(*[", "x" * 300),
    *("ACGT", "ACGTACGTACGTACGT", "N" * 16, "Actb", "G1", "c1", "live", "chr1", "chr2:100-200", "chr1:900-1", "chrM:1"),
)
_KEYS = (
    *(Key.Key_Up, Key.Key_Down, Key.Key_Left, Key.Key_Right, Key.Key_PageUp, Key.Key_PageDown, Key.Key_Home),
    *(Key.Key_End, Key.Key_Plus, Key.Key_Minus, Key.Key_Return, Key.Key_Space, Key.Key_Escape, Key.Key_Delete),
)


def fail(cause):
    print(cause, file=sys.stderr, flush=True)
    os._exit(1)


class Monkey:
    def __init__(self, seed, steps, paths):
        self.chance = random.Random(seed)
        self.paths = paths
        self.documents = weakref.WeakSet()
        self._script = self._whole_run(steps)
        self._is_acting = False

    def start(self, window):
        self.window = window
        self._timer = QTimer(window, interval=5)
        self._timer.timeout.connect(self._tick)
        self._timer.start()
        self._menu_timer = QTimer(window, interval=50)  # a button's menu runs an event loop of its own
        self._menu_timer.timeout.connect(lambda: self._is_acting and self.answer())
        self._menu_timer.start()

    def _tick(self):
        if not self._is_acting:
            self._is_acting = True
            self.documents.update(tab.document for tab in self.window.file_tabs() if tab.document)
            next(self._script, None)
            self._is_acting = False

    def _whole_run(self, steps):
        moves = {
            self.open: 3, self.close_tab: 1, self.reload: 1, self.switch_tab: 2, self.switch_view: 12, self.press: 12,
            self.click: 10, self.drag: 8, self.wheel: 4, self.type: 8, self.key: 8, self.choose: 5, self.menu: 2,
            self.context_menu: 5, self.job: 5, self.explain: 2, self.resize: 1, self.batch: 1, self.spoil: 0.5,
        }  # fmt: skip
        for _ in range(steps):
            faulthandler.dump_traceback_later(_PATIENCE, exit=True)
            if not self.answer():
                tab = self.window.tabs.currentWidget()
                is_dull = tab is None or (getattr(tab, "failure", None) and not tab.document)
                is_bored = is_dull and self.chance.random() < 0.6
                (self.open if is_bored else self.chance.choices(list(moves), list(moves.values()))[0])()
            yield
            if self.chance.random() < 0.6:
                yield from self._until_idle()
                if self.chance.random() < 0.15:
                    for fault in flags(self.window):
                        fail(fault)
        faulthandler.dump_traceback_later(_PATIENCE, exit=True)
        if self.chance.random() < 0.5:
            yield from self._close_all_tabs()
        self.say("close the window")
        while self.window.isVisible():
            self.answer() or self.window.close()
            yield

    def _until_idle(self):
        while is_busy(self.window):
            yield

    def _close_all_tabs(self):
        while self.window.file_tabs():
            self.answer() or self.window.close_tab(self.window.tabs.indexOf(self.window.file_tabs()[0]))
            yield
        while is_busy():
            yield
        for _ in range(20):
            yield from range(10)
            gc.collect()
            if not self.documents:
                return
        fail(f"Closed, but not freed: {[type(document).__name__ for document in self.documents]}")

    def say(self, *words):
        print(*words, flush=True)

    def pick(self, *kinds):
        """One of the widgets of these kinds that a user could use now."""
        found = [each for each in self.window.tabs.findChildren(QWidget) if isinstance(each, kinds)]
        found = [each for each in found if each.isVisible() and each.isEnabled() and each.property("role") != "close"]
        return self.chance.choice(found) if found else None

    def point_in(self, widget, beyond=0):
        x, y = (self.chance.randint(-beyond, max(1, side) + beyond) for side in widget.size().toTuple())
        return widget.mapTo(self.window, QPoint(x, self.chance.choice((y, y // 4))))

    def surface(self, verb, *kinds):
        widget = self.pick(*kinds)
        if widget:
            self.say(verb, type(widget).__name__, widget.accessibleName())
        return widget.viewport() if hasattr(widget, "viewport") else widget

    def answer(self):
        """Deal with a menu or a question, if one is open."""
        if popup := QApplication.activePopupWidget():
            actions = [each for each in popup.actions() if each.isEnabled()] if isinstance(popup, QMenu) else []
            popup.close()
            self.trigger(actions)
        elif dialog := QApplication.activeModalWidget():
            buttons = [each for each in controls(dialog) if isinstance(each, QAbstractButton) and each.isEnabled()]
            if buttons:
                self.say("answer", (button := self.chance.choice(buttons)).text())
                button.click()
            else:
                dialog.close()
        else:
            self.window.activateWindow()
            return False
        return True

    def trigger(self, actions):
        actions = [each for each in actions if each.isEnabled() and each.text() and each.text() != "&Quit"]
        if actions:
            action = self.chance.choice(actions)
            self.say("choose", action.text())
            if isinstance(menu := action.parent(), QWidget) and (inner := _submenu(menu, action)):
                inner.aboutToShow.emit()
                self.trigger(inner.actions())
            else:
                action.trigger()

    def open(self):
        path = self.chance.choice(self.paths)
        self.say("open", path)
        self.window.open_path(path)
        if self.chance.random() < 0.15:
            QTimer.singleShot(self.chance.choice((0, 3, 10, 40)), self.window, self._interrupt)

    def _interrupt(self):
        if not self._is_acting and not QApplication.activeModalWidget() and not QApplication.activePopupWidget():
            self.chance.choice((self.close_tab, self.reload))()

    def close_tab(self):
        self.say("close the tab")
        self.window.close_current_tab()

    def reload(self):
        self.say("reload")
        self.window.reload_tab()

    def switch_tab(self):
        self.say("next tab")
        self.window.step_tab(1)

    def switch_view(self):
        if document := self.window.document():
            self.say("view", name := self.chance.choice(document.view_names()))
            document.show_view(name)

    def press(self):
        if button := self.pick(QAbstractButton):
            self.say("press", button.text())
            button.click()

    def job(self):
        toolbar = self.window.toolbar
        buttons = [toolbar.button(job) for job in toolbar.actions() if not job.isSeparator()]
        if buttons := [each for each in buttons if each.isVisible() and each.isEnabled()]:
            self.say("press in the toolbar", (button := self.chance.choice(buttons)).text())
            button.showMenu() if button.menu() else button.click()

    def explain(self):
        if button := self.pick(HelpButton):
            self.say("press", button.accessibleName())
            button.click()

    def click(self):
        if surface := self.surface("click", QGraphicsView, QAbstractItemView, QHeaderView):
            modifier = self.chance.choice(
                (*[Modifier.NoModifier] * 4, Modifier.ShiftModifier, Modifier.ControlModifier)
            )
            click = self.chance.choice((QTest.mouseClick, QTest.mouseClick, QTest.mouseDClick))
            QTest.mouseMove(self.window.windowHandle(), point := self.point_in(surface))
            click(self.window.windowHandle(), Button.LeftButton, modifier, point)

    def drag(self):
        kinds = self.chance.choice(((QGraphicsView,), (QGraphicsView, QAbstractItemView, QSplitterHandle)))
        if surface := self.surface("drag", *kinds):
            handle = self.window.windowHandle()
            button = self.chance.choice((Button.LeftButton, Button.LeftButton, Button.MiddleButton))
            modifier = self.chance.choice((Modifier.NoModifier, Modifier.NoModifier, Modifier.ShiftModifier))
            start, *way = [self.point_in(surface, beyond) for beyond in (0, 0, 100, 100)]
            QTest.mouseMove(handle, start)
            QTest.mousePress(handle, button, modifier, start)
            for point in way:
                time.sleep(0.012)  # pyqtgraph drops moves that come faster
                QTest.mouseMove(handle, point)
            QTest.mouseRelease(handle, button, modifier, way[-1])

    def wheel(self):
        if surface := self.surface("wheel", QGraphicsView, QAbstractItemView):
            point = surface.mapFrom(self.window, self.point_in(surface))
            turn = QPoint(0, 120 * self.chance.choice((-200, -5, -1, 1, 5, 200)))
            places = QPointF(point), QPointF(surface.mapToGlobal(point))
            rest = Button.NoButton, Modifier.NoModifier, Qt.ScrollPhase.NoScrollPhase, False
            QApplication.sendEvent(surface, QWheelEvent(*places, QPoint(), turn, *rest))

    def type(self):
        if (box := self.pick(QLineEdit)) and not box.isReadOnly():
            text = self.chance.choice(_TEXTS)
            self.say("type", repr(text[:30]), "in", box.accessibleName() or box.parent().accessibleName())
            box.setFocus()
            box.selectAll()
            QTest.keyClick(box, Key.Key_Backspace)
            box.insert(text[:-2])
            QTest.keyClicks(box, text[-2:])
            QTest.keyClick(box, Key.Key_Return)

    def key(self):
        if widget := self.pick(QGraphicsView, QAbstractItemView):
            widget.setFocus()
            for key in self.chance.choices(_KEYS, k=3):
                if isValid(widget) and widget.isVisible() and not QApplication.activeModalWidget():
                    self.say("key", key.name, "in", widget.accessibleName())
                    QTest.keyClick(
                        widget, key, self.chance.choice((*[Modifier.NoModifier] * 3, Modifier.ShiftModifier))
                    )
            QTest.keyClick(self.window.windowHandle(), Key.Key_Tab)

    def choose(self):
        if box := self.pick(QComboBox):
            self.say("step through", box.accessibleName())
            QTest.keyClick(box, self.chance.choice((Key.Key_Down, Key.Key_Down, Key.Key_Up, Key.Key_End)))

    def menu(self):
        self.trigger(self.window.menuBar().actions())

    def context_menu(self):
        widget = self.pick(QGraphicsView, QAbstractItemView)
        actions = []
        while widget and widget is not self.window:
            actions += widget.actions()
            widget = widget.parentWidget()
        self.trigger(actions)

    def resize(self):
        self.say("resize to", size := self.chance.choice(((320, 240), (900, 450), (900, 450), (1280, 720))))
        self.window.resize(*size)

    def batch(self):
        self.say("batch of", paths := self.chance.sample(self.paths, 2))
        converter = self.window.show_converter()
        converter.add_paths(paths)
        for delay, name in ((150, "Start"), (self.chance.choice((160, 250, 2000)), "Cancel all")):
            QTimer.singleShot(delay, converter, lambda name=name: self._press_named(converter, name))

    def _press_named(self, holder, name):
        buttons = [each for each in holder.findChildren(QAbstractButton) if each.text().replace("&", "") == name]
        if not buttons:
            fail(f"The converter has no button called {name}.")
        if not self._is_acting and not QApplication.activeModalWidget():
            self.say("press", name)
            buttons[0].click()

    def spoil(self):
        self.say("damage", path := self.chance.choice(self.paths))
        damage(path, self.chance)

    def any_file(self, *_):
        files = sorted(path for path in Path.cwd().rglob("*") if not path.name.startswith("."))
        return "" if self.chance.random() < 0.1 or not files else str(self.chance.choice(files))

    def new_file(self, parent, title, suggestion="", filters=""):
        name = Path(suggestion).name
        place = self.chance.choice((*[Path.cwd() / name] * 6, Path.cwd() / "missing" / name, ""))
        return str(place), self.chance.choice(filters.split(";;"))

    def any_folder(self, *_):
        (empty := Path.cwd() / "out").mkdir(exist_ok=True)
        return str(self.chance.choice(("", empty, empty, empty, *filter(Path.is_dir, self.paths))))


def _submenu(holder, action):
    menus = holder.findChildren(QMenu) + ([holder] if isinstance(holder, QMenu) else [])
    return next((menu for menu in menus if menu.menuAction() is action), None)


def _stand_in_for_the_desktop(monkey):
    """No dialog of the system's opens, no browser starts, and no file type is registered."""
    QFileDialog.getOpenFileName = lambda *_: (monkey.any_file(), "")
    QFileDialog.getOpenFileNames = lambda *_: (list(filter(None, [monkey.any_file()])), "")
    QFileDialog.getSaveFileName = monkey.new_file
    QFileDialog.getExistingDirectory = monkey.any_folder
    QDesktopServices.openUrl = lambda url: True
    Menus._register = lambda *_: None
    MainWindow.open_sample = lambda window: None  # it takes longer than a whole run


def _slow_down_jobs(seed):
    """The files are tiny. This gives the monkey time to get in their way, at no cost in CPU."""
    begin, pause = Job.begin, random.Random(seed).choice((0, 0.01, 0.04))

    def slowly(*arguments, **options):
        time.sleep(pause)
        begin(*arguments, **options)

    Job.begin = slowly


def main(seed, steps, *names):
    monkey = Monkey(int(seed), int(steps), list(map(Path, names)))
    sys.excepthook = lambda *details: fail("".join(traceback.format_exception(*details)))
    threading.excepthook = lambda details: sys.excepthook(*details[:3])
    BugReporter.install = lambda reporter: monkey.start(reporter.parent())
    _stand_in_for_the_desktop(monkey)
    _slow_down_jobs(seed)
    faulthandler.dump_traceback_later(_PATIENCE, exit=True)
    with watching_workers() as faults:
        status = application.run_window(monkey.chance.sample(monkey.paths, monkey.chance.choice((0, 1, 1, 3))))
    if faults:
        fail("\n".join(sorted(faults)))
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
