"""An open folder of runs."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from busviewer.bus.run.choices import KeptChoices, read_choices
from busviewer.bus.run.folders import RunFolder, open_folder
from busviewer.bus.study.commands import options_for_folder
from busviewer.bus.study.outliers import RULE
from busviewer.bus.study.summary import RunSummary
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.core.units import plural
from busviewer.files.kind import Options
from busviewer.gui.bus.study.files_view import FilesView
from busviewer.gui.bus.study.runs_view import RunsView
from busviewer.gui.document import Document
from busviewer.gui.overrides import guard_overrides
from busviewer.gui.tasks import LatestTask, is_busy

_METHOD = (
    "Each run’s metrics come from all of its records, using the corrected records if it has them, and from the reports "
    "that kallisto and kb wrote in its folder. A curve ranks a run’s barcodes by size, and its dot marks the last cell."
)


class _Loaded(NamedTuple):
    folder: RunFolder
    side_files: list[Path]
    choices: list[KeptChoices]
    options: Options
    summaries: Sequence[RunSummary | None] = ()  # if the runs have been read already


def _list_runs(path: Path, job: Job) -> tuple[RunFolder, list[KeptChoices]]:
    """List the runs and the saved choices of each. Choices in an archive's manifest never change, so are not read."""
    folder = open_folder(path, job)
    return folder, [read_choices(run.readable_path, None) for run in folder.runs]


def _with_side_files(folder: RunFolder, choices: list[KeptChoices], options: Options) -> _Loaded:
    options, findings = options_for_folder(options, folder)
    named = filter(None, (options.onlist_path, options.t2g_path, options.ec_path))
    chosen = (path for kept in choices for path in kept.lists.values())
    return _Loaded(replace(folder, findings=findings), [*folder.side_files(), *named, *chosen], choices, options)


def study_of(paths: Sequence[Path], options: Options) -> "StudyDocument":
    """A document for a report on the runs at several paths. It blocks while reading them, so the window avoids it."""
    from busviewer.bus.study.choosing import runs_at
    from busviewer.bus.study.reading import read_runs

    chosen, findings = runs_at(paths, Job())
    runs = [each.run for each in chosen]
    run_folders = [os.path.abspath(run.folder) for run in runs]
    top = Path(run_folders[0])
    with suppress(ValueError):  # on several drives
        top = Path(os.path.commonpath(run_folders))
    folder = RunFolder(top, [file for run in runs for file in run.files], runs, findings)
    loaded = _with_side_files(folder, [read_choices(run.readable_path, None) for run in runs], options)
    summaries = dict(read_runs(runs, loaded.options, Job()))
    return StudyDocument(top, loaded._replace(summaries=[summaries[index] for index in range(len(runs))]))


@guard_overrides
class StudyDocument(Document):
    @classmethod
    def load_with(cls, path: Path, options: Options, job: Job) -> _Loaded:
        job.begin("Looking for runs")
        folder, choices = _list_runs(path, job)
        return _with_side_files(folder, choices, options)

    def __init__(self, path: Path, loaded: _Loaded) -> None:
        super().__init__(path, loaded)
        self.folder, self._side_files, self._choices, options, summaries = loaded
        self._lister, self._was_hidden = LatestTask(self), False
        self.add_view("runs", "Runs", partial(RunsView, self, self.folder, options, summaries))
        self.add_view("files", "Files", partial(FilesView, self))
        self._add_jobs(self.view("runs"))

    def _add_jobs(self, runs: RunsView) -> None:
        tip = "Store the selected runs, or all runs, in as little space as possible. The originals can then be deleted."
        self.archive_action = self.add_job("archive", "Archive…", runs.archive, tip)
        tip = "Restore the files of the selected archives, or of all archives."
        self.restore_action = self.add_job("restore", "Restore…", runs.restore, tip)
        self.restore_action.setVisible(any(run.archive for run in self.folder.runs))
        tip = "Compress the BUS files of the selected runs, or of all runs, to BUSZ in the batch converter."
        self.compress_action = self.add_job("convert", "Compress…", runs.compress, tip)
        tip = "Save the selected runs, or all that have not failed, as one count matrix for scanpy or Seurat."
        self.export_action = self.add_job("export", "Ex&port counts…", runs.export_counts, tip)
        runs.table.addActions(self.jobs)
        runs.choice_changed.connect(self._update_actions)
        self._update_actions()

    def _update_actions(self) -> None:
        self.archive_action.setEnabled(self.view("runs").can_archive)
        self.restore_action.setEnabled(self.view("runs").can_restore)

    def check_again(self) -> None:
        """Read all runs again without the cache. Reopening the study would reuse the results of unchanged runs."""
        self.show_view("runs").check_again()

    def report_sections(self) -> Mapping[str, Sequence[QWidget | Finding | str]]:
        view: RunsView = self.view("runs").of_selection()
        curves: list[QWidget] = [view.plot] if any(row.summary for row in view.rows) else []
        return {
            "": [view.verdict, *view.findings, view.alerts],
            "Runs": [view.table],
            "Cells": curves,
            "How this was made": [_METHOD, f"Values in bold are far from those of the other runs. {RULE}"],
        }

    def report_name(self) -> str:
        selected = self.view("runs").table.selected_items()
        return f"report of {plural(len(selected), 'selected run')}" if selected else "report"

    def hideEvent(self, event: QHideEvent) -> None:
        self._was_hidden = True

    def showEvent(self, event: QShowEvent) -> None:
        """When the user returns to this tab, update the table with anything archived or chosen in another tab."""
        if self._was_hidden and not is_busy(self):
            self._lister.request(partial(_list_runs, self.path), self._on_relisted)

    def _on_relisted(self, listed: tuple[RunFolder, list[KeptChoices]]) -> None:
        folder, choices = listed
        if folder != self.folder:
            self.switch_requested.emit(self.path)
        elif choices != self._choices:
            changed = [index for index, kept in enumerate(choices) if kept != self._choices[index]]
            self._choices = choices
            self.view("runs").read_again(changed)

    def find_text(self) -> None:
        self.show_view("files").filter.setFocus()

    def inputs(self) -> list[Path]:
        return [*self.folder.files, *self._side_files]
