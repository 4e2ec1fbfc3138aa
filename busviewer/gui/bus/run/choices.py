"""Keeping what the user chooses in a run's tab, so that every other job uses it too."""

from dataclasses import replace
from pathlib import Path
from weakref import WeakSet

from PySide6.QtCore import QObject, Signal
from shiboken6 import isValid

from busviewer.bus.run.choices import CHOICES, KEYS, KeptChoices, hold_choices, write_held_choices
from busviewer.bus.side_files.kallisto import ONLIST
from busviewer.gui.bus.run.cell_calls import CellCalls
from busviewer.gui.bus.run.side_files import SideFiles
from busviewer.gui.document import Document
from busviewer.gui.tasks import Task

_in_tabs: "WeakSet[Choices]" = WeakSet()


class Choices(QObject):
    """`why_not_kept` is empty unless the choices hold only until the program ends."""

    changed = Signal()

    def __init__(
        self, document: Document, home: Path, kept: KeptChoices, side_files: SideFiles, calls: CellCalls
    ) -> None:
        super().__init__(document)
        self._home, self._side_files, self._calls = home, side_files, calls
        self.current, self.why_not_kept = kept, ""
        _in_tabs.add(self)
        side_files.choice_changed.connect(self._follow_lists)
        for signal in (calls.choice_changed, calls.drag_ended):
            signal.connect(self._follow_threshold)

    def undo(self) -> None:
        """Back to the files that were found, and to the knee."""
        self._take(KeptChoices())
        self._side_files.forget_choices()
        self._calls.reset()

    def _follow_lists(self) -> None:
        """A file that cannot be read shows its fault in this tab, and leaves the kept list as it is."""
        files, current = self._side_files, self.current
        settled = {role: path for role, path in files.chosen.items() if role in KEYS and role not in files.unusable}
        lists = {role: path for role, path in (current.lists | settled).items() if path}
        missing = {role: path for role, path in current.missing.items() if role not in settled}
        if lists.get(ONLIST) != current.lists.get(ONLIST):
            self._calls.adopt(None)  # the threshold was for the barcodes of another list
        self._take(KeptChoices(lists, self._calls.choice, missing, findings=current.findings if missing else ()))

    def _follow_threshold(self) -> None:
        if not self._calls.is_dragged:  # a new line or alert would move the plot under the pointer
            findings = self.current.findings if self.current.missing else ()
            self._take(replace(self.current, threshold=self._calls.choice, findings=findings))

    def _take(self, choices: KeptChoices) -> None:
        if choices == self.current:
            return
        home, self.current = self._home, replace(choices, kept_in="" if self.why_not_kept else CHOICES)
        hold_choices(home, choices)
        Task(self, lambda job: write_held_choices(home), self._written)
        self.changed.emit()
        for other in self._in_other_tabs():
            other._adopt(self.current)

    def _in_other_tabs(self) -> list["Choices"]:
        return [other for other in _in_tabs if other is not self and other._home == self._home and isValid(other)]

    def _adopt(self, choices: KeptChoices) -> None:
        """Or this tab would write its older choices over them."""
        before, self.current = self.current, choices
        self._calls.adopt(choices.threshold)
        if choices.lists != before.lists:
            self._side_files.choose_all({role: choices.lists.get(role) for role in KEYS})
        self.changed.emit()

    def _written(self, why_not: str) -> None:
        for each in (self, *self._in_other_tabs()):
            if why_not != each.why_not_kept:
                each.current, each.why_not_kept = replace(each.current, kept_in="" if why_not else CHOICES), why_not
                each.changed.emit()
