"""Saves the choices that the user makes in a run's tab, so that exports and commands use them too."""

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
    """The current choices. If they cannot be saved, `why_not_saved` gives the reason; otherwise it is empty."""

    changed = Signal()

    def __init__(
        self, document: Document, location: Path, kept: KeptChoices, side_files: SideFiles, calls: CellCalls
    ) -> None:
        super().__init__(document)
        self._location, self._side_files, self._calls = location, side_files, calls
        self.current, self.why_not_saved = kept, ""
        _in_tabs.add(self)
        side_files.choice_changed.connect(self._on_lists_changed)
        for signal in (calls.choice_changed, calls.drag_ended):
            signal.connect(self._on_threshold_changed)

    def undo(self) -> None:
        """Go back to the side files that were found with the run, and to the threshold at the knee."""
        self._save(KeptChoices())
        self._side_files.forget_choices()
        self._calls.reset()

    def _on_lists_changed(self) -> None:
        """Save the chosen lists. An unreadable file is reported in this tab, and does not replace the saved list."""
        files, current = self._side_files, self.current
        usable = {role: path for role, path in files.chosen.items() if role in KEYS and role not in files.unusable}
        lists = {role: path for role, path in (current.lists | usable).items() if path}
        missing = {role: path for role, path in current.missing.items() if role not in usable}
        if lists.get(ONLIST) != current.lists.get(ONLIST):
            self._calls.adopt(None)  # the threshold was for the barcodes of another list
        self._save(KeptChoices(lists, self._calls.choice, missing, findings=current.findings if missing else ()))

    def _on_threshold_changed(self) -> None:
        if not self._calls.is_dragged:  # a new line or alert would move the plot under the pointer
            findings = self.current.findings if self.current.missing else ()
            self._save(replace(self.current, threshold=self._calls.choice, findings=findings))

    def _save(self, choices: KeptChoices) -> None:
        if choices == self.current:
            return
        location, self.current = self._location, replace(choices, kept_in="" if self.why_not_saved else CHOICES)
        hold_choices(location, choices)
        Task(self, lambda job: write_held_choices(location), self._written)
        self.changed.emit()
        for other in self._in_other_tabs():
            other._adopt(self.current)

    def _in_other_tabs(self) -> list["Choices"]:
        return [
            other for other in _in_tabs if other is not self and other._location == self._location and isValid(other)
        ]

    def _adopt(self, choices: KeptChoices) -> None:
        """Take over the choices made in another tab, so that this tab does not overwrite them with older ones."""
        before, self.current = self.current, choices
        self._calls.adopt(choices.threshold)
        if choices.lists != before.lists:
            self._side_files.choose_all({role: choices.lists.get(role) for role in KEYS})
        self.changed.emit()

    def _written(self, why_not: str) -> None:
        for each in (self, *self._in_other_tabs()):
            if why_not != each.why_not_saved:
                each.current, each.why_not_saved = replace(each.current, kept_in="" if why_not else CHOICES), why_not
                each.changed.emit()
