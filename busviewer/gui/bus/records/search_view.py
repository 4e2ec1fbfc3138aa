"""Finding a barcode, or all that start with some bases."""

from PySide6.QtWidgets import QLineEdit, QWidget

from busviewer.bus.format.search import parse_query
from busviewer.core.errors import UsageError
from busviewer.gui.bus.records.hits_panel import HitsPanel
from busviewer.gui.bus.run.state import Run
from busviewer.gui.theme import fixed_font
from busviewer.gui.widgets.basic import MARGIN, Label, button, captioned, column, row


class SearchView(QWidget):
    def __init__(self, run: Run) -> None:
        super().__init__()
        self._header = run.source.header
        self.box = QLineEdit(placeholderText="a barcode, or its first bases", clearButtonEnabled=True)
        self.box.setFont(fixed_font())
        self.box.setFixedWidth(self.box.fontMetrics().horizontalAdvance("A" * 40))
        self.box.setEnabled(run.source.count > 0)
        self.box.returnPressed.connect(self._find)
        self.problem = Label(role="error", wrap=True)
        invitation = "Type or paste a barcode and press Enter." if run.source.count else "This file holds no records."
        self.hits = HitsPanel(run, invitation, beside=True)
        find = button("Fi&nd", self._find, primary=True)
        find.setEnabled(run.source.count > 0)
        tip = "In any case, with or without a suffix such as -1."
        controls = row(captioned("&Barcode", self.box, tip), find, self.problem, grow=self.problem)
        self.setLayout(column(controls, self.hits, margin=MARGIN, grow=self.hits))
        self.setFocusProxy(self.box)

    def _find(self) -> None:
        try:
            query, problem = parse_query(self.box.text(), self._header), ""
        except UsageError as error:
            query, problem = None, error.message
        self.problem.setText(problem)
        self.hits.search.start(query)
