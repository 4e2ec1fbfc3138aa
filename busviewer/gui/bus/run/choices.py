"""Keeping what the user chooses in a run's tab, so that every other job uses it too."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtGui import QGuiApplication

from busviewer.bus.run.choices import CHOICES, KEYS, KeptChoices, hold_choices, write_held_choices
from busviewer.gui.bus.run.cell_calls import CellCalls
from busviewer.gui.bus.run.side_files import SideFiles
from busviewer.gui.document import Document
from busviewer.gui.tasks import Task

_POLL_MILLISECONDS = 50


class AfterDrag(QTimer):
    """Calls a function at once or, while a mouse button is down, when it is let go. So nothing moves under a drag."""

    def __init__(self, owner: QObject, function: Callable[[], None]) -> None:
        super().__init__(owner, interval=_POLL_MILLISECONDS, singleShot=True)
        self._function = function
        self.timeout.connect(self.request)

    def request(self) -> None:
        if QGuiApplication.mouseButtons() & Qt.MouseButton.LeftButton:
            self.start()
        else:
            self._function()


class Choices(QObject):
    """`why_not_kept` is empty unless the choices hold only until the program ends."""

    changed = Signal()

    def __init__(
        self, document: Document, home: Path, kept: KeptChoices, side_files: SideFiles, calls: CellCalls
    ) -> None:
        super().__init__(document)
        self._home, self._side_files, self._calls = home, side_files, calls
        self.current, self.why_not_kept = kept, ""
        self._after_drag = AfterDrag(self, self._follow)
        side_files.choice_changed.connect(self._follow)
        calls.choice_changed.connect(self._after_drag.request)

    def undo(self) -> None:
        """Back to the files that were found, and to the knee."""
        self._take(KeptChoices())
        self._side_files.forget_choices()
        self._calls.reset()

    def _follow(self) -> None:
        chosen = self._side_files.chosen
        lists = {role: path for role, path in chosen.items() if path and role in KEYS}
        missing = {role: path for role, path in self.current.missing.items() if role not in chosen}
        self._take(KeptChoices(lists, self._calls.choice, missing, findings=self.current.findings if missing else ()))

    def _take(self, choices: KeptChoices) -> None:
        if choices == self.current:
            return
        home, self.current = self._home, replace(choices, kept_in="" if self.why_not_kept else CHOICES)
        hold_choices(home, choices)
        Task(self, lambda job: write_held_choices(home), self._written)
        self.changed.emit()

    def _written(self, why_not: str) -> None:
        if why_not != self.why_not_kept:
            self.current, self.why_not_kept = replace(self.current, kept_in="" if why_not else CHOICES), why_not
            self.changed.emit()
