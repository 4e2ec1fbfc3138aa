"""The batch converter's tab."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QComboBox, QFileDialog, QWidget

from busviewer.batch.options import BatchOptions
from busviewer.batch.set_aside import SUBFOLDER
from busviewer.batch.work_list import Action, Entry, State, find_entries, looks_unsorted
from busviewer.core.errors import BusviewerError, Cancelled, UsageError, for_window
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import plural
from busviewer.gui.batch.options import SORTING_CAVEAT, OptionsPanel
from busviewer.gui.batch.rows import COLUMNS, details, entry_row, shared_folder, totals
from busviewer.gui.batch.runner import Runner
from busviewer.gui.dialogs import ask
from busviewer.gui.settings import Settings
from busviewer.gui.tasks import Task
from busviewer.gui.widgets.basic import MARGIN, SPACING, Label, action, button, captioned, column, row
from busviewer.gui.widgets.fitting import Wrap
from busviewer.gui.widgets.overview import Banner, Page
from busviewer.gui.widgets.progress import ProgressStrip
from busviewer.gui.widgets.table import RowTable

_REFRESH_SOON_MS, _REFRESH_WHILE_BUSY_MS = 30, 200
_MOST_FOLDERS_LISTED = 3
_RETRYABLE_STATES = (State.FAILED, State.CANCELLED, State.SKIPPED)
_EMPTY = (
    "Drop files or folders here, or use the buttons above. "
    "BUS files are converted to BUSZ, and tracks to BBM. BUSZ and BBM files are converted back. "
    "To make count matrices, choose “runs to count” first."
)


class Converter(QWidget):
    open_requested = Signal(object)

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.runner = Runner(self)
        self.options = OptionsPanel(settings)
        self.table = RowTable("jobs", COLUMNS, _EMPTY)
        self.file_kind = QComboBox()
        self.file_kind.addItems(list(Action))
        self.problem = Banner(button("Dismiss", lambda: self.problem.hide()))
        self.problem.hide()
        self.sort_button = button("Sort first", self.options.sort.toggle)
        self.sort_offer = Banner(self.sort_button)
        self.details = Label(role="muted", wrap=True)
        self.total = Label(role="heading", wrap=True)
        self.report = Label(role="muted", wrap=True)
        self.report.hide()
        self.start_button = button("&Start", lambda: self._start(self.runner.in_state(State.READY)), primary=True)
        self.cancel_button = button("&Cancel", lambda: self.runner.cancel(self.selected()), "Stop the selected jobs.")
        self.cancel_all_button = button("Ca&ncel all", self.cancel_all)
        self.retry_button = button(
            "&Retry", lambda: self._start(self._to_retry()), "Start the selected jobs again, or all that failed."
        )
        self.remove_button = button(
            "Re&move from list", self._remove, "Remove the selected rows from the list. No file is deleted."
        )
        self._lay_out()
        self._shown: list[Entry] = []
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._refresh)
        self.runner.changed.connect(self._refresh_soon)
        self.runner.reported.connect(self._show_report)
        self.runner.planning.connect(self._show_progress)
        self.runner.would_replace.connect(self._ask_before_replacing)
        self.options.changed.connect(self._refresh_soon)
        self.table.selection_changed.connect(self._refresh)
        self.table.activated.connect(self._open)
        for each in (self.cancel_button, self.retry_button):
            action(self.table, each.text().replace("&", ""), each.click)
        remove = action(self.table, "&Remove from list", self._remove, QKeySequence.StandardKey.Delete)
        remove.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        self._refresh()

    def _lay_out(self) -> None:
        self.add_files_button = button("&Add files…", self._ask_for_files)
        self.add_folder_button = button("Add fol&der…", self._ask_for_folder)
        tip = "Choose what to add from a folder and its subfolders. If it has none of these, another kind is added."
        adding = Wrap(
            self.add_files_button,
            self.add_folder_button,
            captioned("In folders, loo&k for", self.file_kind, tip),
            None,
            row(self.remove_button, self.retry_button, self.cancel_button, self.cancel_all_button),
        )
        self.table.setMinimumHeight(6 * self.fontMetrics().height())
        page = Page(adding, self.problem, self.sort_offer, self.table, self.details, self.options, grow=self.table)
        page.parts.setSpacing(SPACING)
        page.parts.setContentsMargins(MARGIN, MARGIN, MARGIN, 0)
        sums = column(self.total, self.report)
        sums.setSpacing(2)
        last = row(sums, self.start_button, grow=sums)
        last.setContentsMargins(MARGIN, 0, MARGIN, SPACING)
        self._layout = column(page, last, grow=page)
        self.setLayout(self._layout)
        self.setFocusProxy(self.add_files_button)

    @property
    def busy(self) -> bool:
        return self.runner.busy

    def add_paths(self, paths: Sequence[Path], *, sort: bool = False, count: bool | None = None) -> None:
        """Add files, and those in folders. `count` chooses counting or converting; None keeps the user's choice."""
        if not paths:
            return
        self.problem.hide()
        if sort:
            self.options.sort.setChecked(True)
        if count is not None and count != (self.file_kind.currentText() == Action.COUNT):
            self.file_kind.setCurrentText(Action.COUNT if count else Action.COMPRESS)
        wanted = Action(self.file_kind.currentText())
        self._show_progress(Task(self, partial(_search, [path.absolute() for path in paths], wanted), self._add))

    def _show_progress(self, task: Task) -> None:
        self._layout.addWidget(ProgressStrip(task))

    def _add(self, found: tuple[list[Entry], list[Finding]]) -> None:
        entries, unreadable = found
        if unreadable:
            first = min(unreadable, key=lambda finding: finding.severity is not Severity.ERROR)
            more = ""
            if len(unreadable) > 1:
                more = f" {plural(len(unreadable) - 1, 'more folder')} could not be searched."
            self.problem.say(first.severity.value, "Left out", f"{first.for_window()}{more}")
            self.problem.show()
        self.runner.add(entries)
        self._refresh()
        added = set(entries)  # the new rows may be below a screenful of finished ones
        self.table.scroll_to(next((line for line, entry in enumerate(self._shown) if entry in added), 0))

    def cancel_all(self) -> None:
        self.runner.cancel(self.runner.entries)

    def selected(self) -> list[Entry]:
        return [self._shown[line] for span in self.table.selection.within(range(len(self._shown))) for line in span]

    def show_failure(self, error: Exception) -> None:
        if not isinstance(error, Cancelled):
            self.problem.say("error", "Could not finish", for_window(error))
            self.problem.show()

    def _ask_for_files(self) -> None:
        self.add_paths([Path(name) for name in QFileDialog.getOpenFileNames(self, "Add files")[0]])

    def _ask_for_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Add a folder"):
            self.add_paths([Path(folder)])

    def _to_retry(self) -> list[Entry]:
        selected = [entry for entry in self.selected() if entry.state in _RETRYABLE_STATES]
        return selected or self.runner.in_state(State.FAILED, State.CANCELLED)

    def _start(self, entries: list[Entry]) -> None:
        self.problem.hide()
        try:
            options = self.options.options()
        except UsageError as error:
            self.show_failure(error)
            return
        start = partial(self.runner.start, entries, options)
        to_delete = sum(entry.holds_records for entry in entries)
        if options.writing.remove_source and to_delete:
            text = "Each original is deleted permanently, after its output has been read back and found to match it."
            if options.folder:
                text += " The run’s side files are copied and verified first, and each run gets its own folder."
            if options.sort:
                text += f" Sorting {SORTING_CAVEAT}."
            ask(self, f"Delete {plural(to_delete, 'original')}?", text, {"Convert and delete": start, "Cancel": None})
        else:
            start()

    def _ask_before_replacing(self, entries: list[Entry], options: BatchOptions, folders: list[Path]) -> None:
        listed = "\n".join(map(str, folders[:_MOST_FOLDERS_LISTED]))
        if len(folders) > _MOST_FOLDERS_LISTED:
            listed += "\n…"
        text = (
            "The output folder already holds other records, which may be the only copy. "
            f"“Replace” moves them to a subfolder called {SUBFOLDER}."
        )
        answers = {"Replace": partial(self.runner.start, entries, options, may_replace_runs=True)}
        if options.folder and not options.keep_other_runs:
            text += " “Keep both” leaves them where they are, and puts the new run in a subfolder."
            answers["Keep both"] = partial(self.runner.start, entries, replace(options, keep_other_runs=True))
        ask(self, f"Replace {plural(len(folders), 'other run')}?", f"{text}\n\n{listed}", {**answers, "Cancel": None})

    def _remove(self) -> None:
        self.runner.remove(self.selected())
        self.table.select([])
        self._refresh()

    def _open(self, line: int) -> None:
        entry = self._shown[line]
        output_opens = entry.state is State.DONE and entry.action not in (Action.FROM_BBM, Action.COUNT)
        self.open_requested.emit(entry.target if output_opens else entry.source)

    def _show_report(self, path: Path | None) -> None:
        self.report.setText(f"Report saved as {path}")
        self.report.setVisible(path is not None)

    def _refresh_soon(self) -> None:
        if not 0 <= self._timer.remainingTime() <= _REFRESH_SOON_MS:
            self._timer.start(_REFRESH_SOON_MS)

    def _refresh(self) -> None:
        runner = self.runner
        entries = self._shown = list(runner.entries)
        folder, track_format = shared_folder(entries), self.options.track_format.currentData()
        rows = partial(_rows, runner, entries, folder, track_format)
        self.table.set_rows(len(entries), rows, keep_position=True)
        selected = self.selected()
        self.details.setText(details(selected[0]) if len(selected) == 1 else "")
        self.details.setVisible(len(selected) == 1)
        self.total.setText(totals(entries))
        self.start_button.setEnabled(bool(runner.in_state(State.READY)))
        self.cancel_button.setEnabled(any(entry.state in (State.WAITING, State.RUNNING) for entry in selected))
        self.cancel_all_button.setEnabled(runner.busy)
        self.retry_button.setEnabled(bool(self._to_retry()))
        self.remove_button.setEnabled(any(entry.state is not State.RUNNING for entry in selected))
        self.options.show_choices_for({entry.action for entry in entries})
        self._offer_sorting(sum(entry.unsorted for entry in runner.in_state(State.READY)))
        if runner.busy:
            self._timer.start(_REFRESH_WHILE_BUSY_MS)

    def _offer_sorting(self, unsorted: int) -> None:
        files = plural(unsorted, "file")
        if self.options.sort.isChecked():
            self.sort_offer.say("note", f"{files} will be sorted", f"Sorting {SORTING_CAVEAT}.")
        else:
            sentence = f"Sorted files compress far better. Sorting {SORTING_CAVEAT}."
            self.sort_offer.say("warning", f"{files} not sorted", sentence)
        self.sort_button.setText("Do not sort" if self.options.sort.isChecked() else "Sort first")
        self.sort_offer.setVisible(unsorted > 0)


def _search(paths: list[Path], wanted: Action, job: Job) -> tuple[list[Entry], list[Finding]]:
    entries = find_entries(paths, wanted, job, or_other=True)
    if not entries and not job.findings:
        kinds = "run" if wanted is Action.COUNT else "BUS file, BUSZ file or track"
        raise BusviewerError(f"No {kinds} was found here.", path=paths[0] if len(paths) == 1 else None)
    for entry in entries:
        job.check()
        entry.unsorted = entry.action is Action.COMPRESS and looks_unsorted(entry.source)
    return entries, job.findings


def _rows(
    runner: Runner, entries: list[Entry], folder: str, track_format: str, start: int, stop: int
) -> list[list[object]]:
    return [
        entry_row(entry, folder, track_format, runner.running.get(entry), runner.seconds.get(entry, 0))
        for entry in entries[start:stop]
    ]
