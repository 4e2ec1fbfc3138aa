"""Export counts, for the runs of a study as one matrix."""

from collections.abc import Sequence
from pathlib import Path

from busviewer.bus.counts.export import Exported
from busviewer.bus.counts.recipe import Choices
from busviewer.bus.study.choosing import ChosenRun, without_duplicates
from busviewer.bus.study.combining import combine_runs
from busviewer.bus.study.table import RunRow
from busviewer.core.job import Job
from busviewer.core.units import plural
from busviewer.gui.bus.counts.export_dialog import Export, MatrixDialog
from busviewer.gui.bus.run.counting import SCAN_THREADS
from busviewer.gui.document import Document
from busviewer.gui.export import ask_open_path
from busviewer.gui.widgets.basic import Label, button, row, tooltip

_NAMED_RUNS = 8
_WIDTH = 64  # characters
_ABOUT_SHEET = (
    "The sheet is a CSV or TSV table with a column called run. Each cell gets the other values in its run’s row."
)


class StudyExportDialog(MatrixDialog):
    """Exports several runs as one matrix. Failed runs are left out, unless the user selected the `rows`."""

    def __init__(self, document: Document, rows: Sequence[RunRow], *, were_selected: bool) -> None:
        super().__init__(document, document)
        self._runs = [ChosenRun(each.run, each.run.readable_path, were_selected) for each in rows]
        self.sheet: Path | None = None
        self.about = Label(_about(rows, were_selected), wrap=True)
        self.about.setMinimumWidth(_WIDTH * self.fontMetrics().averageCharWidth())
        self.only_cells.setText("Only the &cells: those above their own run’s threshold")
        self.sheet_name = Label(wrap=True)
        self.sheet_button = button("Choose a &sheet…", self._choose_sheet)
        self.remove_button = button(
            "&Remove the sheet", lambda: self._set_sheet(None), "Export without a sample sheet."
        )
        self.lay_out(
            self.about,
            *self.barcode_rows,
            *self.format_rows,
            Label("Sample sheet", "heading"),
            Label(_ABOUT_SHEET, "muted", wrap=True),
            row(self.sheet_button, self.sheet_name, self.remove_button, grow=self.sheet_name),
            Label("Layers, if every run has a nascent index", "heading"),
            self.velocity,
        )
        self._set_sheet(None)

    def export_to(self, target: Path, choices: Choices) -> Export:
        runs, sheet = self._runs, self.sheet

        def work(job: Job, force: bool) -> Exported:
            return combine_runs(
                without_duplicates(runs), target, choices, job, sheet=sheet, force=force, threads=SCAN_THREADS
            )

        return work

    def _choose_sheet(self) -> None:
        if path := ask_open_path(self, "Choose a sample sheet"):
            self._set_sheet(path)

    def _set_sheet(self, path: Path | None) -> None:
        self.sheet = path
        self.sheet_name.setText(path.name if path else "None is chosen.")
        self.sheet_name.setToolTip(tooltip(str(path or "")))
        self.remove_button.setVisible(path is not None)


def _about(rows: Sequence[RunRow], were_selected: bool) -> str:
    failed = [each for each in rows if each.has_failed]
    taken = [each for each in rows if were_selected or not each.has_failed]
    text = f"One matrix of {plural(len(taken), 'run')}: {_names(taken)}." if taken else "No run can be exported."
    if failed and were_selected:
        text += f" These runs failed, but are included because you selected them: {_names(failed)}."
    elif failed:
        text += f" These runs failed and are left out: {_names(failed)}."
        text += " To choose the runs yourself, select them in the table."
    return text


def _names(rows: Sequence[RunRow]) -> str:
    names = ", ".join(each.run.name for each in rows[:_NAMED_RUNS])
    return names if len(rows) <= _NAMED_RUNS else f"{names} and {len(rows) - _NAMED_RUNS:,} more"
