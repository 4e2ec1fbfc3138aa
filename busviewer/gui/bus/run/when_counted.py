"""A placeholder for a view that needs the statistics. It shows a message until they are ready."""

from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QStackedWidget, QWidget

from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.run.wording import why_no_barcodes, why_nothing_counted
from busviewer.gui.widgets.basic import Message, button, column, panel, row


class WhenCounted(QStackedWidget):
    """Builds the view after the count.

    `of_file` is for a view of the uncorrected records. `rebuild_on_new_list` is for a view that does not update
    itself when another on-list is chosen.
    """

    def __init__(
        self,
        run: RunState,
        make: Callable[[RunState], QWidget],
        *,
        of_file: bool = False,
        rebuild_on_new_list: bool = False,
    ) -> None:
        super().__init__()
        self._run, self._make, self._of_file, self._rebuild_on_new_list = run, make, of_file, rebuild_on_new_list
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
        sentence = why_nothing_counted(counting) if self._of_file else why_no_barcodes(counting)
        if sentence:
            self.message.setText(sentence)
            self.setCurrentIndex(0)
            return
        if self.content is None or (self._rebuild_on_new_list and self._shown is not self._run.corrected):
            if self.content is not None:
                self.content.deleteLater()
            self.content, self._shown = self._make(self._run), self._run.corrected
            self.addWidget(self.content)
            self.setFocusProxy(self.content)
        self.setCurrentWidget(self.content)
