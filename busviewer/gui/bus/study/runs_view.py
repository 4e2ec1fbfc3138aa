"""A row for each run, above their knee curves and their alerts."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QWidget

from busviewer.bus.quality.diagnoses import title_of
from busviewer.bus.run.discovery import chosen_in
from busviewer.bus.run.folders import RunFolder
from busviewer.bus.study.outliers import COMPARED
from busviewer.bus.study.summary import RunSummary
from busviewer.bus.study.table import TITLES, RunRow, findings_of, rows_of, tally
from busviewer.core.findings import Finding, Severity, has_errors, with_file_name
from busviewer.core.job import Job
from busviewer.core.units import format_size, plural
from busviewer.files.kind import Options
from busviewer.gui.bus.archive.archive_dialog import ArchiveDialog
from busviewer.gui.bus.archive.restore_dialog import RestoreDialog
from busviewer.gui.bus.archive.work import ArchivedRuns, NamedArchive, sources_among
from busviewer.gui.bus.study.curves_plot import CurvesPlot
from busviewer.gui.dialogs import ask
from busviewer.gui.document import Document
from busviewer.gui.tasks import LatestTask, post, report_failure
from busviewer.gui.widgets.basic import MARGIN, Label, action, button, column, splitter
from busviewer.gui.widgets.columns import Column, Marked
from busviewer.gui.widgets.list_table import ListTable
from busviewer.gui.widgets.overview import Alerts, Banner, Page
from busviewer.gui.widgets.tiles import HelpButton


def _shown_size(size: int) -> str:
    return format_size(size) if size else "none"


def _shown_archive(archived: str) -> str:
    """Shorten an archive's path to the folder that holds it. The tooltip and the saved table have the full path."""
    answer, _, location = archived.partition(", in ")
    holder = Path(location).parent
    if len(holder.parts) <= 2:
        return archived
    return f"{answer}, in {Path('…', holder.name)}"


_RUN, _VERDICT, _ALERT, *_, _SIZE, _ARCHIVED = TITLES
_COLUMNS = (
    Column(_RUN),
    Column(
        _VERDICT,
        "A good run has no alert. An unusual run has no alert, but one of its metrics is far from those of the other "
        "runs. A run with a warning needs attention. The count matrix of a failed run is not usable.",
    ),
    Column(_ALERT, "This is the most serious alert, or the one that explains the others."),
    *(Column(metric.column, metric.explanation, "number", metric.format) for metric in COMPARED),
    Column(_SIZE, "The run’s BUS and BUSZ files take this much space.", "number", _shown_size),
    Column(
        _ARCHIVED,
        "This shows where the run is archived. If it is not, it shows whether each BUS file has a BUSZ copy.",
        format=_shown_archive,
    ),
)
_METRICS = "\n\n".join(f"{metric.column}: {metric.explanation}" for metric in COMPARED)
_BOLD = "A value in bold is far from those of the other runs."
_REDRAW_MILLISECONDS = 250  # small runs are read faster than all their rows and curves can be drawn
_MOST_ALERTS = 20
_MOST_TABS_WITHOUT_ASKING = 8


def _title(finding: Finding) -> str:
    return title_of(finding.code)


class _RunsTable(ListTable):
    def export(self) -> None:
        """Save only the selected runs, if any, so that one customer's table does not show another's runs."""
        if selected := len(self.selected_items()):
            self.export_rows(plural(selected, "selected run"), list(self.selection.ranges))
        else:
            super().export()


class RunsView(QWidget):
    choice_changed = Signal()

    def __init__(
        self, document: Document, folder: RunFolder, options: Options, summaries: Sequence[RunSummary | None] = ()
    ) -> None:
        super().__init__()
        self._document, self._folder, self._options = document, folder, options
        self._summaries: list[RunSummary | None] = list(summaries) or [None] * len(folder.runs)
        self._selection_view: RunsView | None = None
        self.rows: Sequence[RunRow] = rows_of(folder.runs, self._summaries)
        self._is_reading, self._use_cache = False, True
        self._comparer = LatestTask(self)
        # Redraw less often with more runs. Otherwise the total time would grow with the square of their number.
        self._redraw = QTimer(self, interval=max(_REDRAW_MILLISECONDS, 6 * len(folder.runs)), singleShot=True)
        self._redraw.timeout.connect(self._compare)
        self.table = _RunsTable("runs", _COLUMNS, "No run was found in this folder.")
        self.read_button = button("Read the &rest", self._read, "Read the runs that were not read yet.")
        self.open_button = button("&Open run", self._open_selected, "Open each selected run in a tab.", primary=True)
        tip = "Make a separate count matrix of each selected run, or of all, in the batch converter."
        self.count_button = button("&Count each…", self._count, tip)
        self.save_button = button("&Save table…", self.table.export, "Save the selected runs, or all, as CSV or TSV.")
        self.help = HelpButton()
        self.help.set_explanation("The metrics in the table", f"{_BOLD}\n\n{_METRICS}")
        self.verdict = Banner(self.read_button, self.open_button, self.count_button, self.save_button, self.help)
        # With less room than this, the buttons go below the sentence.
        self.verdict.sentence.setMinimumWidth(22 * self.fontMetrics().averageCharWidth())
        self.plot = CurvesPlot()
        self.plot.run_clicked.connect(self._select)
        self.alerts, self._remark = Alerts(self._offer_to_open, _title), Label(role="muted", wrap=True)
        details = Page(self._remark, self.alerts, None)
        details.parts.setContentsMargins(0, 0, 0, 0)
        details.setAccessibleName("Alerts")
        below = splitter("study-details", Qt.Orientation.Horizontal, self.plot, details, [550, 550])
        both = splitter("study", Qt.Orientation.Vertical, self.table, below, [320, 340])
        self.setLayout(column(self.verdict, both, margin=MARGIN, grow=both))
        self.setFocusProxy(self.table)
        action(self.table, "&Open", self._open_selected)
        action(self.table, "Cou&nt each…", self._count)
        self.table.item_activated.connect(self._open)
        self.table.selection_changed.connect(self._show_selection)
        if summaries:
            self._show(self.rows)
        else:
            self._read()

    @property
    def findings(self) -> list[Finding]:
        return [*self._folder.findings, *findings_of(self.rows)]

    def of_selection(self) -> "RunsView":
        """The view to report: a hidden one with only the selected runs, or this view if none are selected."""
        if not (selected := self.table.selected_items()):
            return self
        folder = replace(self._folder, runs=[self._folder.runs[index] for index in selected], findings=[])
        summaries = [self._summaries[index] for index in selected]
        if not self._selection_view or (self._selection_view._folder, self._selection_view._summaries) != (
            folder,
            summaries,
        ):
            if self._selection_view:
                self._selection_view.deleteLater()
            self._selection_view = RunsView(self._document, folder, self._options, summaries)
            self._selection_view.setParent(self)
            self._selection_view.hide()
        return self._selection_view

    def read_again(self, indices: Iterable[int]) -> None:
        for index in indices:
            self._summaries[index] = None
        self._read()

    def check_again(self) -> None:
        if not self._is_reading:
            self._summaries = [None] * len(self._summaries)
            self._use_cache = False
            self.rows = rows_of(self._folder.runs, self._summaries)
            self._read()

    def _read(self) -> None:
        runs, summaries, use_cache = self._folder.runs, list(self._summaries), self._use_cache
        unread = [index for index, summary in enumerate(summaries) if summary is None]

        def work(job: Job) -> None:
            from busviewer.bus.study.reading import read_runs  # imported late, so that the first rows appear sooner

            for index, summary in read_runs([runs[index] for index in unread], self._options, job, use_cache=use_cache):
                post(self, partial(self._on_run_read, unread[index], summary))

        self._is_reading = True
        self._document.run(work, self._ended, self._ended)
        self._show(self.rows)

    def _on_run_read(self, index: int, summary: RunSummary) -> None:
        self._summaries[index] = summary
        if not self._redraw.isActive():
            self._redraw.start()

    def _ended(self, failure: Exception | None) -> None:
        self._is_reading = False
        self._redraw.stop()
        self._compare()
        if failure:
            report_failure(self, failure)

    def _compare(self) -> None:
        runs, summaries = self._folder.runs, list(self._summaries)
        self._comparer.request(lambda job: rows_of(runs, summaries), self._show)

    def _show(self, rows: Sequence[RunRow]) -> None:
        self.rows = rows
        self.table.set_items([self._cells(row) for row in rows])
        self.read_button.setVisible(not self._is_reading and None in self._summaries)
        self._give_verdict()
        self._show_selection()

    def _cells(self, row: RunRow) -> list[Any]:
        words: list[Any] = [row.run.name, row.verdict, row.remark]
        if row.summary is None:
            words[1] = Marked("Reading…" if self._is_reading else "Not read", Severity.NOTE)
        elif row.alerts:
            severity = Severity.ERROR if row.has_failed else row.alerts[0].severity
            words = [Marked(word, severity, row.alerts[0].message) for word in words]
        elif row.outliers:
            words[2] = Marked(row.first_alert, Severity.NOTE, row.findings[0].message)
        outlier_tips = {outlier.metric: str(outlier) for outlier in row.outliers}
        values = (
            Marked(value, Severity.WARNING, outlier_tips[metric]) if metric in outlier_tips else value
            for metric, value in zip(COMPARED, row.values, strict=True)
        )
        if not row.run.archive or row.run.files:
            return [*words, *values, row.run.size, row.archived]
        size = Marked(row.run.size, Severity.NOTE, "The run’s records were deleted here after they were archived.")
        return [*words, *values, size, Marked(row.archived, Severity.NOTE, row.archived)]

    def _give_verdict(self) -> None:
        sentence = f"{tally(self.rows)}."
        if unreadable := sum(finding.code == "unreadable-folder" for finding in self._folder.findings):
            sentence += f" {plural(unreadable, 'folder')} cannot be read."
        if any(row.summary is None for row in self.rows):
            self.verdict.say("note", "Reading the runs" if self._is_reading else "Not all runs are read", sentence)
        elif has_errors(self.findings):
            self.verdict.say("error", "Has errors", sentence)
        elif any(row.has_failed for row in self.rows):
            self.verdict.say("error", "Some runs failed", sentence)
        elif any(row.first_alert for row in self.rows):
            self.verdict.say("warning", "Some runs need attention", sentence)
        else:
            self.verdict.say("good", "No alerts", sentence)

    def _select(self, index: int) -> None:
        self.table.select_items([index])
        self._show_selection()

    def _show_selection(self) -> None:
        selected = self.table.selected_items()
        self.open_button.setEnabled(bool(selected))
        self.choice_changed.emit()
        self.plot.show_runs(self.rows, selected)
        if selected:
            rows = [self.rows[index] for index in selected]
            findings = findings_of(rows)
            about = rows[0].run.name if len(rows) == 1 else plural(len(rows), "run")
            is_read = all(row.summary for row in rows)
            if findings:
                remark = f"{about}: all alerts are listed below."
            elif is_read:
                remark = f"{about}: no alerts."
            else:
                remark = f"{about}: not read yet."
        else:
            findings = list(self._folder.findings)
            for row in self.rows:
                if row.first_alert:
                    first = (row.alerts or row.findings)[0]
                    findings += with_file_name([first], row.run.name)
            if findings:
                remark = "This is each run’s first alert. Select a run to see all of its alerts."
            elif self._is_reading:
                remark = "No alerts so far."
            else:
                remark = "No run has an alert."
        if len(findings) > _MOST_ALERTS:
            remark += f" The first {_MOST_ALERTS} of {len(findings):,} are shown."
        self._remark.setText(remark)
        self.alerts.set_findings(findings[:_MOST_ALERTS])

    def _offer_to_open(self, finding: Finding) -> list[QWidget]:
        """A button that opens the finding's run, whose own tab has the buttons to fix the problem."""
        for index, row in enumerate(self.rows):
            if row.run.files and f"{finding.where}, ".startswith(f"{row.run.name}, "):
                return [button("Open this run", partial(self._open, index), "See its plots, and what can be done.")]
        return []

    def _open(self, index: int) -> None:
        self._document.open_requested.emit(self._folder.runs[index].readable_path)

    def _open_selected(self) -> None:
        selected = self.table.selected_items()

        def open_all() -> None:
            for index in selected:
                self._open(index)

        if len(selected) <= _MOST_TABS_WITHOUT_ASKING:
            open_all()
        else:
            text = "Each run opens in its own tab, and all of its records are read."
            ask(self, f"Open {len(selected):,} runs?", text, {"Open all": open_all, "Cancel": None})

    def _chosen(self) -> list[RunRow]:
        return [self.rows[index] for index in self.table.selected_items()] or list(self.rows)

    @property
    def can_archive(self) -> bool:
        return bool(self._to_archive())

    @property
    def can_restore(self) -> bool:
        return any(row.run.archive for row in self._chosen())

    def _to_archive(self) -> set[Path]:
        return {row.run.path for row in self._chosen() if row.run.files and not row.run.archive}

    def archive(self) -> None:
        find = partial(sources_among, self._folder.path, self._to_archive())
        chosen = {role: path for role, path in chosen_in(self._options).items() if path}
        ArchiveDialog(self._document, find, chosen, self._on_archived).open()

    def _on_archived(self, done: ArchivedRuns) -> None:
        archives = (each.result.folder for each in done.outcomes if each.result and each.result.folder)
        if done.moved_to or any(archive.is_relative_to(self._folder.path) for archive in archives):
            self._reload()

    def restore(self) -> None:
        # Notes come first, so a run listed both by its note and by its archive is restored under its own name.
        runs = sorted((row.run for row in self._chosen()), key=lambda run: bool(run.files))
        archives = [NamedArchive(run.name, run.archive) for run in runs if run.archive]
        dialog = RestoreDialog(self._document, archives, self._on_restored)
        notes = [run for run in runs if run.archive and not run.files]
        for home in (self._folder.path, self._folder.path.parent):
            if notes and all(run.folder == home / run.name for run in notes):
                dialog.destination.box.setText(str(home))
        dialog.open()

    def _on_restored(self, folder: Path) -> None:
        if folder.is_relative_to(self._folder.path) or self._folder.path.is_relative_to(folder):
            self._reload()

    def _reload(self) -> None:
        self._document.switch_requested.emit(self._document.path)

    def compress(self) -> None:
        """Send the runs' files to the batch converter. A folder would also include the runs nested inside it."""
        if files := [file for row in self._chosen() for file in row.run.uncompressed_files]:
            self._document.convert_requested.emit(files, False)
        else:
            self._document.status.emit("There is nothing to compress: these runs have no BUS files.")

    def _count(self) -> None:
        self._document.count_requested.emit([row.run.readable_path for row in self._chosen()])

    def export_counts(self) -> None:
        from busviewer.gui.bus.study.export_dialog import StudyExportDialog  # imported late, to open faster

        StudyExportDialog(self._document, self._chosen(), were_selected=bool(self.table.selected_items())).open()
