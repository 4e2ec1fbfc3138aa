"""A view that needs the statistics: a sentence until they are there, and then the view."""

from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QStackedWidget, QWidget

from busviewer.gui.bus.run.state import Run
from busviewer.gui.bus.run.wording import nothing_counted
from busviewer.gui.widgets.basic import Message, button, column, panel, row


class WhenCounted(QStackedWidget):
    def __init__(self, run: Run, make: Callable[[Run], QWidget]) -> None:
        super().__init__()
        self._run, self._make = run, make
        self.content: Any = None
        self.message = Message()
        self.again_button = button("Count &again", run.counting.start)
        self.addWidget(panel(column(None, self.message, row(None, self.again_button, None), None)))
        run.counting.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        counting = self._run.counting
        self.again_button.setVisible(counting.counted is None and counting.stopped is not None)
        if sentence := nothing_counted(counting):
            self.message.setText(sentence)
        elif self.content is None:
            self.content = self._make(self._run)
            self.setCurrentIndex(self.addWidget(self.content))
            self.setFocusProxy(self.content)
