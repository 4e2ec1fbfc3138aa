"""The buttons on a run's alerts. Each helps to fix the problem that its alert reports."""

from functools import partial

from PySide6.QtWidgets import QPushButton

from busviewer.bus.quality.diagnoses import POOR_MATCHES, better_list
from busviewer.bus.side_files import kallisto
from busviewer.core.findings import Finding, Severity
from busviewer.core.units import format_percentage
from busviewer.gui.bus.overview.verdicts import file_findings
from busviewer.gui.bus.run.salvage import has_records_to_salvage, salvage
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.side_files.list_trial import trial_button
from busviewer.gui.bus.side_files.missing import FINDABLE, MISMATCHED_FILES, find_button, unreadable_files
from busviewer.gui.widgets.basic import button, escape_ampersands

# For each finding code, the side file that the user can replace to fix it.
_FAULTY_FILES = {
    **MISMATCHED_FILES,
    "no-matrix-ec": kallisto.MATRIX_EC,
    "bad-t2g": kallisto.T2G,
    "t2g-changed": kallisto.T2G,
    "transcript-without-gene": kallisto.T2G,
    "bad-onlist-line": kallisto.ONLIST,
}
_LONGEST_NAME = 24


def remedies_for(run: RunState, finding: Finding) -> list[QPushButton]:
    if finding.code in POOR_MATCHES:
        return _list_buttons(run)
    if name := _FAULTY_FILES.get(finding.code):
        return [find_button(run, name)]
    for name in sorted(unreadable_files(run)):
        if finding.where.partition(", ")[0] == run.side_files.paths[name].name:
            return [find_button(run, name)]
    if finding.code == "chosen-list-missing":
        return [find_button(run, name) for name in run.choices.current.missing if name in FINDABLE]
    if finding.code == "not-sorted":
        tip = "Make a sorted BUSZ file of these records, in the batch converter."
        return [
            button("Sort and compress…", partial(run.document.convert_requested.emit, [run.source.path], True), tip)
        ]
    buttons = []
    if has_records_to_salvage(run) and finding == _first_error(run):
        tip = "Save the records that can still be read in a new file. This file is not changed."
        buttons.append(button("Salvage…", partial(salvage, run), tip, primary=True))
    if (record := finding.record) is not None:
        buttons.append(button("Show the record", partial(run.records_requested.emit, range(record, record + 1))))
    return buttons


def _list_buttons(run: RunState) -> list[QPushButton]:
    best = better_list(run.quality.assessment) if run.quality.assessment else None
    if best is None or best.form:  # a list that matches only in another form cannot be used as it is
        return [find_button(run, kallisto.ONLIST), trial_button(run, then_show="side-files")]
    name = best.name if len(best.name) <= _LONGEST_NAME else "the matching list"
    tip = f"Correct the barcodes to {best.name}, which {format_percentage(best.fraction)} of the reads match."
    choose = partial(run.side_files.choose, kallisto.ONLIST, best.path)
    return [button(f"Use {escape_ampersands(name)}", choose, tip, primary=True)]


def _first_error(run: RunState) -> Finding | None:
    return next((finding for finding in file_findings(run) if finding.severity is Severity.ERROR), None)
