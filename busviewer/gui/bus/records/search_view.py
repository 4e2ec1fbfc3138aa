"""Finding a barcode, or all that start with some bases."""

from PySide6.QtWidgets import QLineEdit, QWidget

from busviewer.core.errors import UsageError, for_window
from busviewer.gui.bus.counts.gene_counts import GeneCounts
from busviewer.gui.bus.records.hits_panel import HitsPanel
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.run.wording import joined
from busviewer.gui.theme import fixed_font
from busviewer.gui.widgets.basic import MARGIN, Label, button, captioned, column
from busviewer.gui.widgets.fitting import Wrap


class SearchView(QWidget):
    def __init__(self, run: RunState, genes: GeneCounts) -> None:
        super().__init__()
        self._run = run
        wanted = "a barcode, or a sample’s name" if run.has_samples else "a barcode, or its first bases"
        self.box = QLineEdit(placeholderText=wanted, clearButtonEnabled=True)
        self.box.setFont(fixed_font())
        self.box.setFixedWidth(self.box.fontMetrics().horizontalAdvance("A" * 44))
        self.box.setEnabled(run.source.count > 0)
        self.box.returnPressed.connect(self._find)
        self.problem = Label(role="error", wrap=True)
        invitation = "Type or paste a barcode and press Enter." if run.source.count else "This file holds no records."
        self.hits = HitsPanel(run, genes, invitation, side_by_side=True)
        find = button("Fi&nd", self._find, primary=True)
        find.setEnabled(run.source.count > 0)
        tip = "Type a barcode in upper or lower case. A suffix such as -1 is ignored."
        controls = Wrap(captioned("&Barcode", self.box, tip), find, self.problem, grow=self.problem)
        self.setLayout(column(controls, self.hits, margin=MARGIN, grow=self.hits))
        self.setFocusProxy(self.box)
        self._user_has_not_typed = True
        self.box.textChanged.connect(self._note_typing)
        run.calls.curve_changed.connect(self._search_largest_barcode)
        self._search_largest_barcode()

    def _note_typing(self) -> None:
        self._user_has_not_typed = False

    def _search_largest_barcode(self) -> None:
        """Show the largest barcode as an example. The text is selected, so that typing replaces it."""
        run, curve = self._run, self._run.calls.curve
        if self._user_has_not_typed and curve and len(curve.table):
            largest = run.bases(int(curve.table.barcodes[curve.ranking.order[0]]))
            if largest != self.box.text():
                self.box.setText(largest)
                self._user_has_not_typed = True
                self.box.selectAll()
                self._find()

    def _find(self) -> None:
        try:
            query, problem = self._run.side_files.facts.query(self.box.text(), self._run.source.header), ""
        except UsageError as error:
            named = self._run.has_samples and self.box.text().strip()
            query, problem = None, joined("No sample has this name." if named else "", for_window(error))
        self.problem.setText(problem)
        self.hits.search.start(query)
