"""The dialog that shows the result of archiving or restoring."""

from PySide6.QtWidgets import QDialog, QWidget

from busviewer.gui.bus.archive.parts import Details, prepare_dialog
from busviewer.gui.bus.archive.summary import Summary
from busviewer.gui.widgets.basic import MARGIN, button, column, row
from busviewer.gui.widgets.overview import Banner
from busviewer.gui.widgets.tiles import Tiles


class SummaryDialog(QDialog):
    """Its parent is the window, because the tab may reload while the dialog is open."""

    def __init__(self, window: QWidget, title: str, summary: Summary) -> None:
        super().__init__(window)
        prepare_dialog(self, title)
        self.summary = summary
        banner, details = Banner(), Details()
        banner.say(summary.tone, summary.headline, summary.sentence)
        details.show_all("", summary.findings, [("Each run", summary.runs)])
        # Inside the page, a long sentence cannot make the dialog higher than the screen.
        details.parts.insertWidget(0, banner)
        if summary.tiles:
            details.parts.insertWidget(1, Tiles(summary.tiles))
        self.close_button = button("Close", self.accept, primary=True)
        self.setLayout(column(details, row(None, self.close_button), margin=MARGIN, grow=details))
        self.close_button.setFocus()
        if len(summary.runs) == 1 and not summary.findings:
            self.resize(self.width(), min(self.height(), 24 * self.fontMetrics().height()))
