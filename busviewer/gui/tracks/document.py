"""An open BBM or bigWig file."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from PySide6.QtWidgets import QWidget

from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.gui.document import Document
from busviewer.gui.tasks import post, report_failure
from busviewer.gui.tracks.overview import Overview
from busviewer.gui.tracks.reference_view import COMPARE, COMPARE_TIP, ReferenceView
from busviewer.gui.tracks.track_view import TrackView
from busviewer.tracks.browse.genome import Genome
from busviewer.tracks.browse.index import TrackIndex
from busviewer.tracks.browse.indexer import index_track
from busviewer.tracks.browse.profile import Lane
from busviewer.tracks.browse.summary import TrackMetrics, chromosome_metrics, genome_metrics
from busviewer.tracks.convert.as_bbm import ConvertedFile, open_as_bbm
from busviewer.tracks.format.bbm import BbmFile

_METHOD = (
    "The metrics use every base that could be read, not a sample. Where one pixel of the track covers several values, "
    "it shows the lowest, the mean and the highest. MethylDackel treats a base below 1% as unmappable."
)
_FROM_BBM = "Convert…", "Make a bigWig or a bedGraph of this track, in the batch converter."
_TO_BBM = "Convert to BBM…", "Make the file that MethylDackel reads, in the batch converter."


class _TrackData(NamedTuple):
    """Everything that the views need, computed in a worker."""

    lane: Lane
    whole: TrackMetrics
    chromosomes: list[TrackMetrics]

    @classmethod
    def of(cls, index: TrackIndex) -> "_TrackData":
        return cls(Lane(Genome(index)), genome_metrics(index), chromosome_metrics(index))


class TrackDocument(Document):
    @staticmethod
    def load(path: Path, job: Job) -> BbmFile:
        return open_as_bbm(path, job)

    def __init__(self, path: Path, loaded: BbmFile) -> None:
        super().__init__(path, loaded)
        self._file = loaded
        self._data: _TrackData | None = None
        self._is_complete = False
        self._track: TrackView | None = None
        self._reference: ReferenceView | None = None
        self.add_view("overview", "Overview", partial(Overview, loaded))
        self.add_view("track", "Track", self._make_track)
        self.add_view("reference", "Reference", self._make_reference)
        self.overview: Overview = self.view("overview")
        self.overview.read_requested.connect(self._read)
        self.compare_action = self.add_job(
            "compare", COMPARE, lambda: self.show_view("reference").choose(), COMPARE_TIP
        )
        text, tip = _TO_BBM if isinstance(loaded, ConvertedFile) else _FROM_BBM
        self.convert_action = self.add_job("convert", text, partial(self.convert_requested.emit, [path], False), tip)
        self.overview.chromosome_chosen.connect(lambda number: self.show_view("track").show_chromosome(number))
        self._read()

    def find_text(self) -> None:
        self.show_view("track").focus_locus()

    def inputs(self) -> list[Path]:
        paths = [self.path]
        if self._track and self._track.linked.path:
            paths.append(self._track.linked.path)
        if self._reference and self._reference.path:
            paths.append(self._reference.path)
        return paths

    def report_sections(self) -> Mapping[str, Sequence[QWidget | Finding | str]]:
        overview, track = self.overview, self.view("track")
        plots = [track.plot, track.linked] if track.linked.path else [track.plot]
        sections: dict[str, Sequence[QWidget | Finding | str]] = {
            "": [overview.verdict, overview.findings, overview.tiles],
            "Values": [*plots, overview.distribution],
            "Chromosomes": [overview.coverage, overview.table],
        }
        if (reference := self._reference) and reference.path:
            sections["Reference"] = [reference.verdict.sentence.text(), reference.alerts, reference.table]
        return {**sections, "How this was made": [_METHOD]}

    def release(self) -> None:
        self._file.close()
        if self._track:
            self._track.release()

    def _make_track(self) -> TrackView:
        self._track = TrackView(self)
        if self._data:
            self._track.set_lane(self._data.lane, self._is_complete)
        return self._track

    def _make_reference(self) -> ReferenceView:
        self._reference = ReferenceView(self)
        if self._data and self._is_complete:
            self._reference.set_index(self._data.lane.genome.index)
        return self._reference

    def _read(self) -> None:
        file = self._file

        def so_far(index: TrackIndex) -> None:
            post(self, partial(self._show, _TrackData.of(index), is_complete=False))

        self.overview.show_reading()
        self.run(
            lambda job: _TrackData.of(index_track(file, job, so_far)),
            partial(self._show, is_complete=True),
            self._stopped,
        )

    def _show(self, data: _TrackData, *, is_complete: bool) -> None:
        self._data, self._is_complete = data, is_complete
        self.overview.show_metrics(data.lane.genome.index, data.whole, data.chromosomes, is_complete)
        if self._track:
            self._track.set_lane(data.lane, is_complete)
        if self._reference and is_complete:
            self._reference.set_index(data.lane.genome.index)

    def _stopped(self, error: Exception) -> None:
        self.overview.show_stopped()
        report_failure(self, error)
