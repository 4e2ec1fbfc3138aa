"""Checks whether the track matches the genome that the reads were aligned to."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

from PySide6.QtWidgets import QSizePolicy, QWidget

from busviewer.core.errors import BusviewerError, for_window
from busviewer.core.findings import Finding, Severity, has_errors
from busviewer.core.job import Job
from busviewer.files.output import Output
from busviewer.gui.document import Document
from busviewer.gui.export import ask_open_path, ask_save_path
from busviewer.gui.tasks import LatestTask
from busviewer.gui.widgets.basic import button
from busviewer.gui.widgets.columns import Column, Marked, Row
from busviewer.gui.widgets.list_table import ListTable
from busviewer.gui.widgets.overview import Alerts, Banner, Page
from busviewer.registry import chromosomes_of
from busviewer.tracks.browse.index import TrackIndex
from busviewer.tracks.convert.bbm_source import BbmSource
from busviewer.tracks.convert.conversion import TrackOptions, to_bbm
from busviewer.tracks.format.chrom_sizes import read_chrom_sizes
from busviewer.tracks.format.reference import Fit, Match, match_chromosomes, match_findings

COMPARE = "Compare with a reference…"
COMPARE_TIP = "Choose the BAM file that MethylDackel will read, or its genome's .fai or .chrom.sizes file."

_RENAME = "&Save with the reference's names…"
_RENAME_TIP = "Write a new BBM file with the chromosome names and lengths of the reference."
_FILTERS = "References (*.bam *.fai *.sizes *.genome *.txt *.tsv);;All files (*)"
_WHY = (
    "MethylDackel silently discards all reads of a chromosome that is missing from the track, has another name there, "
    "or has only zeros."
)
_COLUMNS = (
    Column("Chromosome", "The reference gives the chromosome this name."),
    Column("Length", "It has this many bases in the reference.", "number"),
    Column("In the track", "This says whether the track has the chromosome, and what is wrong with it there."),
    Column("Name in the track"),
    Column("Length in the track", "It has this many bases in the track.", "number"),
)
_TITLES = {
    "reads-lost": "Reads would be lost",
    "missing-chromosomes": Fit.MISSING,
    "name-differs": Fit.RENAMED,
    "zero-chromosomes": Fit.ZERO,
    "length-differs": Fit.OTHER_LENGTH,
}


class _Comparison(NamedTuple):
    findings: list[Finding]
    rows: list[Row]
    reference: dict[str, int]


class ReferenceView(Page):
    def __init__(self, document: Document) -> None:
        verdict = Banner(button(COMPARE, self.choose, COMPARE_TIP))
        alerts = Alerts(self._remedies, title=lambda finding: _TITLES[finding.code])
        table = ListTable("Chromosomes of the reference", _COLUMNS, COMPARE_TIP)
        super().__init__(verdict, alerts, table, grow=table)
        self.verdict, self.alerts, self.table = verdict, alerts, table
        self.path: Path | None = None
        self._document = document
        self._index: TrackIndex | None = None
        self._reference: dict[str, int] = {}
        self._worker = LatestTask(self, drop_stale=True)
        table.setMinimumHeight(10 * self.fontMetrics().height())
        table.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        table.set_items([])
        verdict.say("note", "Not compared", f"{_WHY} {COMPARE_TIP}")

    def choose(self) -> None:
        if path := ask_open_path(self, "Compare with a reference", _FILTERS):
            self.compare(path)

    def set_index(self, index: TrackIndex) -> None:
        """Receive the index of the track, once the whole file has been read."""
        self._index = index
        if self.path:
            self.compare(self.path)
        else:
            self._worker.request(lambda job: _uncompared_rows(index), self.table.set_items)

    def compare(self, path: Path) -> None:
        self.path, index = path, self._index
        self.alerts.set_findings([])
        self.table.set_items([])
        if index is None:
            self.verdict.say("note", "Waiting", f"{path.name} will be compared after the whole track has been read.")
        elif has_errors(index.findings):
            self.verdict.say("error", "Not compared", "The track is damaged; the overview says where.")
        else:
            self.verdict.say("note", "Comparing", f"Reading {path.name}.")
            self._worker.request(lambda job: _compare(index, path, job), self._show, self._show_error)

    def _show(self, comparison: _Comparison) -> None:
        assert self.path
        faults = [finding for finding in comparison.findings if finding.severity is Severity.WARNING]
        self._reference = comparison.reference
        self.alerts.set_findings(faults)
        self.table.set_items(comparison.rows)
        if faults:
            self.verdict.say("warning", "Does not match", f"Compared with {self.path.name}.")
        else:
            self.verdict.say("good", "Matches", f"Compared with {self.path.name}. {comparison.findings[0].message}")

    def _remedies(self, finding: Finding) -> list[QWidget]:
        is_other_assembly = any(each.code == "length-differs" for each in self.alerts.given)
        if finding.code != "name-differs" or is_other_assembly:
            return []
        return [button(_RENAME, self._save_renamed, _RENAME_TIP, primary=True)]

    def _save_renamed(self) -> None:
        assert self._index
        file, options = self._index.file, TrackOptions(verify=True, reference=self._reference)
        if path := ask_save_path(self, "renamed", {".bbm": "BBM track"}):
            make_output = partial(Output, path, inputs=self._document.inputs(), force=True)
            self._document.run(
                lambda job: to_bbm(BbmSource(file, job), make_output, options, job),
                lambda _: self._show_saved(path),
                export=path.name,
            )

    def _show_saved(self, path: Path) -> None:
        self._document.status.emit(f"Saved {path}")
        sentence = f"{path.name} has the reference's names; give that file to MethylDackel."
        if any(each.code in ("missing-chromosomes", "zero-chromosomes") for each in self.alerts.given):
            sentence += " Chromosomes that are missing or all zero here still lose their reads."
        self.verdict.say("note", "Saved", f"{sentence} This page still describes {self._document.path.name}.")

    def _show_error(self, error: Exception) -> None:
        if isinstance(error, BusviewerError):
            error.path = Path(error.path).name if error.path else None
            self.verdict.say("error", "Not compared", for_window(error))


def _compare(index: TrackIndex, path: Path, job: Job) -> _Comparison:
    reference = chromosomes_of(path) or read_chrom_sizes(path)
    job.check()
    sums = index.tiles.sums[index.chromosome_tiles]
    matches = match_chromosomes(index.chromosomes, (sums[1:] > sums[:-1]).tolist(), reference)
    faults_first = sorted(matches, key=lambda match: match.fit is Fit.MATCHES)
    return _Comparison(match_findings(matches), list(map(_row, faults_first)), reference)


def _uncompared_rows(index: TrackIndex) -> list[Row]:
    return [(None, None, "not compared", each.label, each.length) for each in index.chromosomes]


def _row(match: Match) -> Row:
    fit = match.fit.value if match.fit is Fit.MATCHES else Marked(match.fit.value, Severity.WARNING)
    name_in_track, length_in_track = match.found or (None, None)
    return *match.wanted, fit, name_in_track, length_in_track
