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
from busviewer.gui.tasks import Latest, is_busy

_METHOD = (
    "Each run’s metrics come from one pass over its records, corrected ones where it has them, and from the reports "
    "that kallisto and kb left in its folder. A curve ranks a run’s barcodes by size, and its dot marks the last cell."
)


class _Loaded(NamedTuple):
    folder: RunFolder
    side_files: list[Path]
    choices: list[KeptChoices]
    options: Options
    summaries: Sequence[RunSummary | None] = ()  # if the runs have been read already


def _list_runs(path: Path, job: Job) -> tuple[RunFolder, list[KeptChoices]]:
    """With the choices for each. Those in an archive's manifest never change, so they are not read."""
    folder = open_folder(path, job)
    return folder, [read_choices(run.readable_path, None) for run in folder.runs]


def _with_side_files(folder: RunFolder, choices: list[KeptChoices], options: Options) -> _Loaded:
    options, findings = options_for_folder(options, folder)
    named = filter(None, (options.onlist_path, options.t2g_path, options.ec_path))
    chosen = (path for kept in choices for path in kept.lists.values())
    return _Loaded(replace(folder, findings=findings), [*folder.side_files(), *named, *chosen], choices, options)


def study_of(paths: Sequence[Path], options: Options) -> "StudyDocument":
    """For a report of the runs at several paths. This reads them all, so it is not for the real window."""
    from busviewer.bus.study.choosing import runs_at
    from busviewer.bus.study.reading import read_runs

    chosen, findings = runs_at(paths, Job())
    runs = [each.run for each in chosen]
    places = [os.path.abspath(run.folder) for run in runs]
    top = Path(places[0])
    with suppress(ValueError):  # on several drives
        top = Path(os.path.commonpath(places))
    folder = RunFolder(top, [file for run in runs for file in run.files], runs, findings)
    loaded = _with_side_files(folder, [read_choices(run.readable_path, None) for run in runs], options)
    summaries = dict(read_runs(runs, loaded.options, Job()))
    return StudyDocument(top, loaded._replace(summaries=[summaries[place] for place in range(len(runs))]))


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
        self._lister, self._was_hidden = Latest(self), False
        self.add_view("runs", "Runs", partial(RunsView, self, self.folder, options, summaries))
        self.add_view("files", "Files", partial(FilesView, self))
        self._add_jobs(self.view("runs"))

    def _add_jobs(self, runs: RunsView) -> None:
        tip = "Store the selected runs, or all, in the least space. The originals can then be deleted."
        self.archive_action = self.add_job("archive", "Archive…", runs.archive, tip)
        tip = "Get back the files of the selected archives, or of all."
        self.restore_action = self.add_job("restore", "Restore…", runs.restore, tip)
        self.restore_action.setVisible(any(run.archive for run in self.folder.runs))
        tip = "Send the BUS files of the selected runs, or of all, to the batch converter, which makes a BUSZ of each."
        self.compress_action = self.add_job("convert", "Compress…", runs.compress, tip)
        tip = "Save the selected runs, or all that have not failed, as one count matrix for scanpy or Seurat."
        self.export_action = self.add_job("export", "Ex&port counts…", runs.export_counts, tip)
        runs.table.addActions(self.jobs)
        runs.choice_changed.connect(self._follow_choice)
        self._follow_choice()

    def _follow_choice(self) -> None:
        self.archive_action.setEnabled(self.view("runs").can_archive)
        self.restore_action.setEnabled(self.view("runs").can_restore)

    def check_again(self) -> None:
        """Opening a study takes the results of unchanged runs from the cache, which would check nothing."""
        self.show_view("runs").check_again()

    def report_sections(self) -> Mapping[str, Sequence[QWidget | Finding | str]]:
        view: RunsView = self.view("runs").of_selection()
        curves: list[QWidget] = [view.plot] if any(row.summary for row in view.rows) else []
        return {
            "": [view.verdict, *view.findings, view.alerts],
            "Runs": [view.table],
            "Cells": curves,
            "How this was made": [_METHOD, f"Values in bold are far from the others. {RULE}"],
        }

    def report_name(self) -> str:
        selected = self.view("runs").table.selected_items()
        return f"report of {plural(len(selected), 'selected run')}" if selected else "report"

    def hideEvent(self, event: QHideEvent) -> None:
        self._was_hidden = True

    def showEvent(self, event: QShowEvent) -> None:
        """On coming back from another tab, the table is to show what was archived or chosen there."""
        if self._was_hidden and not is_busy(self):
            self._lister.request(partial(_list_runs, self.path), self._follow_changes)

    def _follow_changes(self, listed: tuple[RunFolder, list[KeptChoices]]) -> None:
        folder, choices = listed
        if folder != self.folder:
            self.switch_requested.emit(self.path)
        elif choices != self._choices:
            changed = [place for place, kept in enumerate(choices) if kept != self._choices[place]]
            self._choices = choices
            self.view("runs").read_again(changed)

    def find_text(self) -> None:
        self.show_view("files").filter.setFocus()

    def inputs(self) -> list[Path]:
        return [*self.folder.files, *self._side_files]
