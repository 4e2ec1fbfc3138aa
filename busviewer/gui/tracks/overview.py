"""What a track holds, and whether it is healthy."""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QSizePolicy

from busviewer.codecs.bbm import MAX_VALUE
from busviewer.core.findings import has_errors
from busviewer.core.units import format_percentage, format_ratio, format_size, plural
from busviewer.gui.theme import BLUE
from busviewer.gui.tracks.coverage_plot import CoveragePlot
from busviewer.gui.tracks.genome_axis import format_bases
from busviewer.gui.widgets.basic import button, row
from busviewer.gui.widgets.columns import Column
from busviewer.gui.widgets.findings import FindingsPanel
from busviewer.gui.widgets.first_screen import FirstScreen
from busviewer.gui.widgets.list_table import ListTable
from busviewer.gui.widgets.overview import Banner, Card, Fact
from busviewer.gui.widgets.plot import Plot
from busviewer.gui.widgets.plot_parts import NumberAxis
from busviewer.gui.widgets.tiles import Tiles
from busviewer.tracks.browse.index import TrackIndex
from busviewer.tracks.browse.summary import TrackMetrics
from busviewer.tracks.convert.as_bbm import ConvertedFile
from busviewer.tracks.format.bbm import VERSION, BbmFile

_COLUMNS = (
    Column("Chromosome", "Double-click one, or press Enter, to see its track."),
    Column("Length", "The chromosome has this many bases.", "number"),
    Column("Mean (%)", "This is the mean mappability of its bases.", "number", "{:.1f}".format),
    Column(
        "Bases at 0%",
        "This percentage of its bases has a mappability of 0%: no read maps there uniquely.",
        "number",
        format_percentage,
    ),
    Column(
        "Bases at 100%",
        "This percentage of its bases has a mappability of 100%: every read maps there uniquely.",
        "number",
        format_percentage,
    ),
    Column("Runs", "This is the number of runs. A run is a stretch of bases with the same value.", "number"),
    Column("Bytes", "Its values take this many bytes in BBM.", "number"),
)
_PENDING = "…"
_MEAN = "Mappability is the percentage of the reads from a base that map to only one location. This is its mean."
_AT_0 = "No read maps uniquely to this percentage of the bases. MethylDackel leaves out the reads at these bases."


class Overview(FirstScreen):
    chromosome_chosen = Signal(int)  # its number in the file
    read_requested = Signal()

    def __init__(self, file: BbmFile) -> None:
        super().__init__()
        self._file = file
        self._order: list[int] = []
        self._read = button("&Read the rest", self.read_requested.emit, "Read the whole track.")
        self.verdict, self.tiles, self.findings = Banner(self._read), Tiles(), FindingsPanel()
        self.coverage, self.distribution = CoveragePlot(), Distribution()
        self.table = ListTable("Chromosomes", _COLUMNS, "The file has no chromosomes.")
        self._findings_card = Card("Findings", self.findings)
        kind = "bigWig" if isinstance(file, ConvertedFile) else "BBM"
        self.about.setText(f"A mappability track: {plural(file.chromosome_count, 'chromosome')} in a {kind} file")
        self.lay_out([self.verdict, self._findings_card, self.tiles], self.coverage, most_lines=18)
        details = row(self.table, self.distribution)
        details.setStretch(0, 3)
        details.setStretch(1, 2)
        self.parts.addLayout(details, 1)
        for chosen in (self.table.item_activated, self.coverage.chromosome_clicked):
            chosen.connect(lambda item: self.chromosome_chosen.emit(self._order[item]))
        for part in (self.table, self.distribution):
            part.setMinimumHeight(11 * self.fontMetrics().height())
            part.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)  # or the page would scroll
            part.show_message("Reading…")
        self.coverage.show_message("Reading…")
        self._findings_card.hide()
        self._show_tiles(None, 0, file.chromosome_count)

    def show_reading(self) -> None:
        self._read.hide()
        self.verdict.say("note", "Reading", "The numbers cover what has been read so far.")

    def show_stopped(self) -> None:
        self._read.show()
        self.verdict.say("warning", "Not fully read", "The numbers cover only the start of the file.")

    def show_metrics(
        self, index: TrackIndex, whole: TrackMetrics, chromosomes: list[TrackMetrics], is_complete: bool
    ) -> None:
        self._order = index.order.tolist()
        self.table.set_items(chromosomes)
        self.coverage.show_chromosomes(chromosomes)
        self.distribution.show_bases(index.histogram)
        self.findings.set_findings(index.findings)
        self._findings_card.setVisible(bool(index.findings))
        read = int(index.tiles.starts[-1])
        is_whole = is_complete and read == whole.length and len(chromosomes) == self._file.chromosome_count
        self._show_tiles(whole, read, len(chromosomes), is_whole=is_whole)
        if is_complete:
            damaged = "The numbers and the track cover only the part before the damage."
            checked = damaged if has_errors(index.findings) else "The whole track was read."
            self.verdict.give_verdict(index.findings, checked)

    def _show_tiles(self, whole: TrackMetrics | None, read: int, found: int, *, is_whole: bool = False) -> None:
        mean = at_0 = "–"
        if whole is None:
            mean = at_0 = _PENDING
        if whole and whole.mean is not None:
            mean, at_0 = f"{whole.mean:.1f}%", format_percentage(whole.share_at_0 or 0)
        size, declared = self._file.file.size, self._file.chromosome_count
        count = f"{found:,}" if found == declared else f"{found:,} of {declared:,}"
        if isinstance(self._file, ConvertedFile):
            kind = Fact(
                "Format", "bigWig", "It is shown as it would be stored in BBM: a whole percentage for each base."
            )
            size, last = self._file.source_size, Fact("Size as BBM", format_size(size), _in_bytes(size))
        else:
            kind = Fact("Format", f"BBM v{VERSION}", "BBM holds a value from 0 to 100 for each base.")
            meaning = "The file is this many times smaller than a file with one byte for each base."
            last = Fact("Compression", format_ratio(read, size) if is_whole else "–", meaning)
        self.tiles.set_facts(
            [
                kind,
                Fact("Chromosomes", count, "Contigs and scaffolds count too."),
                Fact(
                    "Bases",
                    format_bases(read) if whole else _PENDING,
                    f"The track has a value for {plural(read, 'base')}.",
                ),
                Fact("Mean mappability", mean, _MEAN),
                Fact("Bases at 0%", at_0, _AT_0),
                Fact("File size", format_size(size), _in_bytes(size)),
                last,
            ]
        )


def _in_bytes(size: int) -> str:
    return f"The exact size is {plural(size, 'byte')}."


class Distribution(Plot):
    """A histogram of the values. It has a log scale, or the bars at 0 and 100 would dwarf the others."""

    def __init__(self) -> None:
        axes = {"left": NumberAxis("left", whole=True), "bottom": NumberAxis("bottom", whole=True)}
        super().__init__("Distribution of values", "Mappability (%)", "Bases (log scale)", axes=axes)
        self.bases = np.zeros(MAX_VALUE + 1, np.int64)
        self.hover = self._describe
        self.set_legend([("Bases with each value", BLUE)])
        self.item.getAxis("left").setLogMode(True)
        self.item.vb.setMouseEnabled(x=True, y=False)
        self.item.vb.setLimits(xMin=-4, xMax=MAX_VALUE + 7, minXRange=5)
        self._bars = pg.BarGraphItem(x=[0], height=[0], width=1, brush=BLUE, pen=pg.mkPen(None))
        self.item.addItem(self._bars)
        self.reset_view()

    def reset_view(self) -> None:
        self.item.vb.setXRange(-4, MAX_VALUE + 7, padding=0)

    def show_bases(self, bases: np.ndarray) -> None:
        self.bases = bases
        values = np.flatnonzero(bases)
        self.show_message(None if len(values) else "There are no bases to count.")
        if len(values):
            tops = np.log10(bases[values])
            floor = math.ceil(tops.min()) - 1
            self._bars.setOpts(x=values, y0=floor, height=tops - floor)
            self.item.vb.setYRange(floor, tops.max() + 0.04 * (tops.max() - floor), padding=0)

    def _describe(self, x: float, _: float) -> str | None:
        if not 0 <= (value := round(x)) <= MAX_VALUE:
            return None
        bases = int(self.bases[value])
        return f"Mappability {value}%\n{plural(bases, 'base')}, {format_percentage(bases / self.bases.sum())}"
