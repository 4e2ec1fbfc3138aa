"""The Archive dialog: asks for the destination and options, shows what will happen, and starts the work."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QDialog

from busviewer.bus.archive.plan import ArchiveOptions, Plan, Source
from busviewer.bus.archive.wording import ORDER_NOT_KEPT
from busviewer.bus.run.lists import LISTS
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import format_size, plural
from busviewer.gui.bus.archive.forecast import group_by_facts, plan_facts
from busviewer.gui.bus.archive.parts import Destination, Details, prepare_dialog
from busviewer.gui.bus.archive.summary import summarise_archiving
from busviewer.gui.bus.archive.summary_dialog import SummaryDialog
from busviewer.gui.bus.archive.work import ArchivedRuns, Outcome, archive_runs, plan_runs
from busviewer.gui.document import Document
from busviewer.gui.tasks import Task
from busviewer.gui.widgets.basic import MARGIN, Label, button, column, row
from busviewer.gui.widgets.progress import ProgressStrip

_DELETING = (
    "Only BUS and BUSZ files are deleted, and only after their archive has been read back and verified. "
    "A note in the run’s folder says where the archive is."
)
_REBUILDING = (
    "Files that will be rebuilt on restoring are tested first. "
    "A file that cannot be rebuilt byte for byte is stored instead."
)


class ArchiveDialog(QDialog):
    """Archives runs.

    `find` lists the runs, in a worker. `chosen` has the side files that the user named, by role. `ended` is called
    afterwards, to update the tab.
    """

    def __init__(
        self,
        document: Document,
        find: Callable[[Job], list[Source]],
        chosen: Mapping[str, Path],
        ended: Callable[[ArchivedRuns], None],
    ) -> None:
        super().__init__(document)
        prepare_dialog(self, "Archive")
        self._document, self._ended = document, ended
        self._options = options = ArchiveOptions(chosen={role: chosen[role] for role in chosen if role in LISTS})
        self._unused = [_unused_file_warning(role, path) for role, path in chosen.items() if role not in LISTS]
        self._plans: list[Outcome[Source, Plan]] = []
        advice = "Each run gets its own subfolder there. An existing archive is never changed."
        self.destination = Destination("Archive &to", "Choose or make a folder for the archives", advice)
        self.delete = QCheckBox("&Delete the originals afterwards")
        self.keep_order = QCheckBox("&Keep the order of the records, which takes about four times the space")
        self.details = Details("Looking at the files…")
        self.start_button = button("&Archive", self._start, primary=True)
        planning = Task(self, lambda job: plan_runs(find(job), options, job), self._on_planned, self.details.show_error)
        self.finished.connect(planning.cancel)
        layout = column(
            self.destination,
            self.delete,
            Label(_DELETING, "muted", wrap=True),
            self.keep_order,
            Label(ORDER_NOT_KEPT, "muted", wrap=True),
            Label("What will happen", "heading"),
            self.details,
            ProgressStrip(planning),
            row(None, button("Cancel", self.reject), self.start_button),
            margin=MARGIN,
            grow=self.details,
        )
        self.setLayout(layout)
        self.start_button.setDefault(True)
        self.destination.changed.connect(self._update_button)
        self.delete.toggled.connect(self._show_plans)
        self.keep_order.toggled.connect(self._show_plans)
        self._update_button()

    def _on_planned(self, plans: list[Outcome[Source, Plan]]) -> None:
        self._plans = plans
        if not plans:
            message = "There is nothing to archive: the files no longer exist, or are already in an archive."
            self.details.show_all(message, [], [])
        self._show_plans()

    def _show_plans(self) -> None:
        self._update_button()
        if not self._plans:
            return
        plans = [each.result for each in self._plans if each.result]
        keep_order, delete = self.keep_order.isChecked(), self.delete.isChecked()
        size = format_size(sum(plan.source.run.size for plan in plans))
        remark = f"{plural(len(plans), 'run')} with {size} of records will be archived."
        if failed := len(self._plans) - len(plans):
            remark += f" {plural(failed, 'run')} cannot be archived."
        if any(each.steps is not None and each is not plan.raw for plan in plans for each in plan.originals):
            remark += f" {_REBUILDING}"
        findings = [*self._unused, *(finding for each in self._plans for finding in each.findings)]
        runs = ((plan.source.name, plan_facts(plan, keep_order=keep_order, delete=delete)) for plan in plans)
        self.details.show_all(remark, findings, group_by_facts(runs))

    def _update_button(self) -> None:
        self.start_button.setText("&Archive and delete the originals" if self.delete.isChecked() else "&Archive")
        self.start_button.setEnabled(bool(self.destination.folder) and any(each.result for each in self._plans))

    def _start(self) -> None:
        if vault := self.destination.folder:
            keep_order, delete = self.keep_order.isChecked(), self.delete.isChecked()
            options = replace(self._options, keep_order=keep_order, remove_source=delete)
            _archive(self._document, [each.item for each in self._plans], vault, options, self._ended)
            self.accept()


def _unused_file_warning(role: str, path: Path) -> Finding:
    message = f"The {role} that you chose, {path}, will not be archived. The archive uses the run’s own file."
    advice = f"To archive it, copy it to the run’s folder as {role} first."
    return Finding(Severity.WARNING, "list-not-archived", message, advice=advice)


def _archive(
    document: Document,
    sources: list[Source],
    vault: Path,
    options: ArchiveOptions,
    ended: Callable[[ArchivedRuns], None],
) -> None:
    def done(result: ArchivedRuns) -> None:
        summary = summarise_archiving(result, vault, delete=options.remove_source)
        SummaryDialog(document.window(), "Archive", summary).open()
        ended(result)

    what = sources[0].name if len(sources) == 1 else plural(len(sources), "run")
    task = document.run(
        lambda job: archive_runs(sources, vault, options, job),
        done,
        export=f"the archive of {what}",
    )
    if options.remove_source:
        document.expect_deletions(task)
