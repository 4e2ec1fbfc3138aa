"""A view that needs the statistics: a sentence until they are there, and then the view."""

import importlib
from types import ModuleType
from typing import Any

from PySide6.QtWidgets import QStackedWidget

from busviewer.gui.bus.run.state import Run
from busviewer.gui.tasks import Task
from busviewer.gui.widgets.basic import Message, button, column, panel, row


class WhenCounted(QStackedWidget):
    """`view` names a class in gui/bus/quality as "module:class". A worker imports it, as pyqtgraph loads slowly."""

    def __init__(self, run: Run, view: str) -> None:
        super().__init__()
        self._run = run
        module, self._class_name = view.split(":")
        self._module: ModuleType | None = None
        self.content: Any = None
        self.message = Message()
        self.again_button = button("Count &again", run.counting.start)
        self.addWidget(panel(column(None, self.message, row(None, self.again_button, None), None)))
        run.counting.changed.connect(self._refresh)
        Task(self, lambda job: importlib.import_module(f"busviewer.gui.bus.{module}"), self._take_module)
        self._refresh()

    def _take_module(self, module: ModuleType) -> None:
        self._module = module
        self._refresh()

    def _refresh(self) -> None:
        counting = self._run.counting
        self.again_button.setVisible(counting.counted is None and counting.stopped is not None)
        if not counting.source.count:
            self.message.setText("This file holds no records, so there is nothing to count.")
        elif counting.counted is None or self._module is None:
            self.message.setText(counting.stopped or "Counting the records. This view fills in when that is done.")
        elif not counting.counted.statistics.records:
            self.message.setText("None of this file’s records can be read. The overview says why.")
        elif self.content is None:
            self.content = getattr(self._module, self._class_name)(self._run)
            self.setCurrentIndex(self.addWidget(self.content))
            self.setFocusProxy(self.content)
