"""Keeping what the user chooses in a run's tab, so that every other job uses it too."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from busviewer.bus.run.choices import CHOICES, KEYS, KeptChoices, hold_choices, write_held_choices
from busviewer.gui.bus.run.cell_calls import CellCalls
from busviewer.gui.bus.run.side_files import SideFiles
from busviewer.gui.document import Document
from busviewer.gui.tasks import Task


class Choices(QObject):
    """`why_not_kept` is empty unless the choices hold only until the program ends."""

    changed = Signal()

    def __init__(
        self, document: Document, home: Path, kept: KeptChoices, side_files: SideFiles, calls: CellCalls
    ) -> None:
        super().__init__(document)
        self._home, self._side_files, self._calls = home, side_files, calls
        self.current, self.why_not_kept = kept, ""
        for signal in (side_files.choice_changed, calls.choice_changed, calls.drag_ended):
            signal.connect(self._follow)

    def undo(self) -> None:
        """Back to the files that were found, and to the knee."""
        self._take(KeptChoices())
        self._side_files.forget_choices()
        self._calls.reset()

    def _follow(self) -> None:
        if self._calls.is_dragged:  # a new line or alert would move the plot under the pointer
            return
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
