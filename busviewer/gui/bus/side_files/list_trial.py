"""Tests which on-list matches: shows each list in a folder with its percentage of the reads."""

from PySide6.QtWidgets import QPushButton, QWidget

from busviewer.bus.quality.results import ListMatch
from busviewer.bus.side_files.kallisto import ONLIST
from busviewer.core.units import format_percentage, plural
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.export import ask_folder
from busviewer.gui.widgets.basic import Label, button, column
from busviewer.gui.widgets.columns import Column
from busviewer.gui.widgets.fitting import Wrap
from busviewer.gui.widgets.list_table import ListTable

_COLUMNS = (
    Column("List"),
    Column(
        "Reads on the list",
        "This percentage of a sample of the reads is on the list. Uncorrected reads are used if the run has them.",
        "number",
        format_percentage,
    ),
    Column("How the barcodes match", "Some lists match only the other strand, or a feature-barcode library."),
    Column("Folder"),
)
_FORMS = {"": "as they are", "reverse complement": "as reverse complements", "feature barcode": "as feature barcodes"}
_MOST_LINES = 6


def trial_button(run: RunState, *, then_show: str = "") -> QPushButton:
    def choose() -> None:
        if folder := ask_folder(run.document, "Choose a folder of on-lists"):
            run.quality.try_lists(folder)
            if then_show:
                run.document.show_view(then_show)

    return button("Try the lists in a folder…", choose, "Find the list that matches most of this run’s reads.")


class ListTrial(QWidget):
    def __init__(self, run: RunState) -> None:
        super().__init__()
        self._run = run
        self._fits: tuple[ListMatch, ...] = ()
        self.try_button = trial_button(run)
        self.use_button = button("&Use the selected list", self._use_selected)
        self.label = Label(wrap=True)
        self.table = ListTable("lists tried", _COLUMNS)
        self.table.item_activated.connect(self._use)
        self.table.selection_changed.connect(self._refresh)
        self.setLayout(column(Wrap(self.try_button, self.use_button, self.label, grow=self.label), self.table))
        run.quality.changed.connect(self._refresh)
        self._refresh()

    def _use_selected(self) -> None:
        selected = self.table.selected_items()
        if selected:
            self._use(selected[0])

    def _use(self, index: int) -> None:
        self._run.side_files.choose(ONLIST, self._fits[index].path)

    def _refresh(self) -> None:
        quality = self._run.quality
        if (fits := quality.fits or ()) != self._fits:
            self._fits = fits
            self.table.set_items([[fit.name, fit.fraction, _FORMS[fit.form], str(fit.path.parent)] for fit in fits])
            self.table.select_items([0])
            self.table.setFixedHeight((min(len(fits), _MOST_LINES) + 2) * self.table.grid.line_height)
        self.try_button.setEnabled(bool(quality.assessment and quality.assessment.reading.file.reads))
        self.table.setVisible(bool(fits))
        self.use_button.setVisible(bool(fits))
        self.use_button.setEnabled(len(self.table.selected_items()) == 1)
        self.label.setText(self._outcome())

    def _outcome(self) -> str:
        quality = self._run.quality
        if quality.trying_lists:
            return "Trying each list…"
        if quality.trial_problem:
            return quality.trial_problem
        if quality.fits is None:
            return "If you are not sure of the kit, put the possible lists in one folder and try them all."
        if not quality.fits:
            return "No list with barcodes of this run’s length was found."
        best = quality.fits[0]
        tried = plural(len(quality.fits), "list")
        return f"Of {tried}, {best.name} matches the most reads: {format_percentage(best.fraction)}."
