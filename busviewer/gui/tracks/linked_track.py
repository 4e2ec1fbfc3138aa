"""A second BBM or bigWig file, drawn along the first one's genome."""

from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import Signal as QtSignal

from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import plural
from busviewer.gui.document import Document
from busviewer.gui.tasks import LatestTask, Task
from busviewer.gui.theme import GREEN
from busviewer.gui.tracks.track_plot import TrackPlot
from busviewer.tracks.browse.genome import Genome
from busviewer.tracks.browse.indexer import index_track
from busviewer.tracks.browse.profile import BbmSignal, Lane, Signal
from busviewer.tracks.format.bbm import BbmFile
from busviewer.tracks.format.recognition import TEXT_FORMATS, TITLES, track_format


class _Opened(NamedTuple):
    path: Path
    signal: Signal
    findings: list[Finding]


class LinkedTrack(TrackPlot):
    """Hidden until a file is linked. It moves with `track`, and `track` with it."""

    changed = QtSignal()  # `path` or `remark`

    def __init__(self, document: Document, track: TrackPlot) -> None:
        super().__init__("Second track", GREEN)
        self.path: Path | None = None
        self.remark = ""
        self._document, self._track = document, track
        self._opened: _Opened | None = None
        self._genome: Genome | None = None
        self._opening: Task | None = None
        self._matcher = LatestTask(self, drop_stale=True)
        self._old_signals: list[Signal] = []
        track.moved.connect(self._follow_first_track)
        self.moved.connect(self._move_first_track)
        self.hide()

    def link(self, path: Path) -> None:
        if self._opening:
            self._opening.cancel()
        self._opening = self._document.run(lambda job: _open(path, job), self._show_file, self._show_error)

    def unlink(self) -> None:
        if self._opened:
            self._old_signals.append(self._opened.signal)  # a worker may still be reading it
        self._opened, self._genome, self.path, self.remark = None, None, None, ""
        self.set_lane(None)
        self.hide()
        self.changed.emit()

    def release(self) -> None:
        for signal in self._old_signals:
            signal.close()
        if self._opened:
            self._opened.signal.close()

    def show_failure(self, error: Exception) -> None:
        """Show the second file's error here. Otherwise the tab would blame the first file and offer a reload."""
        self.unlink()
        self._show_error(error)

    def _show_error(self, error: Exception) -> None:
        if isinstance(error, BusviewerError):
            name = Path(error.path).name if error.path else "The second track"
            self.remark = f"{name}: {error.finding().for_window()}"
            self.changed.emit()

    def _show_file(self, opened: _Opened) -> None:
        self.unlink()
        self._opened, self.path, self.title = opened, opened.path, opened.path.name
        self._follow_first_track()

    def _follow_first_track(self) -> None:
        opened, lane = self._opened, self._track.lane
        if opened and lane and lane.genome is not self._genome:
            self._genome = lane.genome
            self.set_lane(None)
            self._matcher.request(lambda job: Lane(lane.genome, opened.signal), self._show_lane)
        elif self.lane and self.x_range() != self._track.x_range():
            self.show_range(*self._track.x_range())

    def _move_first_track(self) -> None:
        if self.bases_in_view() != self._track.bases_in_view() or self.view.underMouse():
            self._track.show_range(*self.x_range())

    def _show_lane(self, lane: Lane) -> None:
        if not self._opened or lane.signal is not self._opened.signal:
            return
        self.remark = self._compare(lane, self._opened.findings)
        self.set_lane(lane, *self._track.x_range())
        self.show_message(None if lane.matched else f"{self.title} has none of this track's chromosomes.")
        self.show()
        self.changed.emit()

    def _compare(self, lane: Lane, findings: list[Finding]) -> str:
        for finding in findings:
            if finding.severity is Severity.ERROR:
                return f"{self.title} is shown only up to the damaged part. {finding.for_window()}"
        if lane.of_other_length:
            differing = plural(lane.of_other_length, "chromosome")
            return f"{self.title} has a different length for {differing}, so it may be from another assembly."
        return ""


def _open(path: Path, job: Job) -> _Opened:
    kind = track_format(path)
    if kind == "bigwig":
        from busviewer.tracks.browse.bigwig import BigWigSignal

        return _Opened(path, BigWigSignal(path), [])
    if kind in TEXT_FORMATS:
        message = f"A {TITLES[kind]} file cannot be shown as a second track."
        raise BusviewerError(message, path=path, advice="Convert it to BBM first.")
    file = BbmFile(path)
    try:
        index = index_track(file, job)
    except BaseException:
        file.close()
        raise
    return _Opened(path, BbmSignal(index), index.findings)
