"""A view that needs the statistics: a sentence until they are there, and then the view."""

from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QStackedWidget, QWidget

from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.run.wording import no_barcodes, nothing_counted
from busviewer.gui.widgets.basic import Message, button, column, panel, row


class WhenCounted(QStackedWidget):
    """A view `of_file` shows the records as they are. One that is `remade` does not follow a new list by itself."""

    def __init__(
        self, run: RunState, make: Callable[[RunState], QWidget], *, of_file: bool = False, remade: bool = False
    ) -> None:
        super().__init__()
        self._run, self._make, self._of_file, self._remade = run, make, of_file, remade
        self._shown: object = None
        self.content: Any = None
        self.message = Message()
        self.again_button = button("Count &again", run.counting.start)
        self.addWidget(panel(column(None, self.message, row(None, self.again_button, None), None)))
        run.counting.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        counting = self._run.counting
        self.again_button.setVisible(counting.counted is None and counting.stopped is not None)
        if sentence := nothing_counted(counting) if self._of_file else no_barcodes(counting):
            self.message.setText(sentence)
            self.setCurrentIndex(0)
            return
        if self.content is None or (self._remade and self._shown is not self._run.corrected):
            if self.content is not None:
                self.content.deleteLater()
            self.content, self._shown = self._make(self._run), self._run.corrected
            self.addWidget(self.content)
            self.setFocusProxy(self.content)
        self.setCurrentWidget(self.content)
