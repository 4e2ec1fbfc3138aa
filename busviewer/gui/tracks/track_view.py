"""The track, from the whole genome down to single bases, with its threshold and the runs in view."""

from functools import partial

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QLineEdit, QMenu, QPushButton, QSpinBox, QWidget

from busviewer.codecs.bbm import MAX_VALUE
from busviewer.core.errors import UsageError
from busviewer.core.findings import Severity
from busviewer.core.job import Job
from busviewer.core.units import format_percentage, plural
from busviewer.gui.document import Document
from busviewer.gui.export import ask_open_path, save_as
from busviewer.gui.overrides import guard_overrides
from busviewer.gui.tasks import LatestTask
from busviewer.gui.theme import BLUE
from busviewer.gui.tracks.linked_track import LinkedTrack
from busviewer.gui.tracks.track_plot import Strip, TrackPlot
from busviewer.gui.widgets.basic import (
    MARGIN,
    Label,
    action,
    button,
    captioned,
    column,
    dragged_sizes,
    panel,
    row,
    splitter,
)
from busviewer.gui.widgets.columns import Column
from busviewer.gui.widgets.fitting import Wrap
from busviewer.gui.widgets.overview import Card, Fact, Facts
from busviewer.gui.widgets.table import RowTable
from busviewer.tracks.browse.genome import Genome, Region
from busviewer.tracks.browse.profile import Lane
from busviewer.tracks.browse.summary import DEFAULT_THRESHOLD
from busviewer.tracks.format.loci import Locus

WHOLE_GENOME = "Whole genome"
_CONTEXT_BASES = 20
_COUNT_DELAY_MS = 60  # the table and the metrics are updated after the plot has been still for this long
_SPLIT, _LINKED_SPLIT = [1400, 600], [1600, 400]
_LINES_FOR_A_TRACK, _LINES_WITH_TABLE, _LINES_WITH_STRIP = 10, 18, 24
_MARGINS = 100  # pixels of the height that do not depend on the font
_COLUMNS = (
    Column("Chromosome"),
    Column("First base", "The run starts at this base. A chromosome's first base is 1.", "number"),
    Column("Last base", "The run ends with this base.", "number"),
    Column("Length", "The run has this many bases.", "number"),
    Column("Mappability (%)", "This percentage of the reads from here maps to only one location.", "number"),
)
_LOCUS_TIP = (
    "Type a region, such as chr1:1,000-2,000, 1:1000, chr1 1000 2000 or chrX. "
    "Bases count from 1, and the last is included."
)
_THRESHOLD_TIP = "Bases with a lower value are marked. MethylDackel treats bases below 1% as unmappable."


@guard_overrides
class TrackView(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._file_remark = self._locus_remark = ""
        self._is_complete = False
        self._counter = LatestTask(self, drop_stale=True)
        self._count_timer = QTimer(self, singleShot=True, interval=_COUNT_DELAY_MS)
        self.plot = TrackPlot("Track", BLUE)
        self.plot.setProperty("wide", True)
        self.plot.title = document.path.name
        self.plot.show_message("Reading…")
        self.strip = Strip(self.plot)
        self.linked = LinkedTrack(document, self.plot)
        self.linked.setProperty("wide", True)
        self.table = RowTable("Runs in view", _COLUMNS, "There are no runs to list.")
        self.locus = QLineEdit(placeholderText="chr1:1,000-2,000")
        self.threshold = QSpinBox(minimum=0, maximum=MAX_VALUE, value=DEFAULT_THRESHOLD)
        self.metrics, self.remark = Facts(), Label(role="warning", wrap=True)
        self._link_button = button(
            "", self._toggle_link, "Draw a BBM or bigWig file below this track. The two move together."
        )
        self._lay_out()
        self._connect()
        self._show_link()
        self._set_threshold()

    def _lay_out(self) -> None:
        zoom_in, zoom_out = button("+", partial(self.plot.zoom, 0.5)), button("−", partial(self.plot.zoom, 2))
        for made, name in ((zoom_in, "Zoom in"), (zoom_out, "Zoom out")):
            made.setAccessibleName(name)
            made.setToolTip(f"{name} around the middle of the plot.")
            made.setFixedWidth(made.sizeHint().height() + 8)
        locus = captioned("&Locus", self.locus, _LOCUS_TIP)
        whole = button("&Whole genome", self.plot.reset_view)
        threshold = captioned("&Threshold", self.threshold, _THRESHOLD_TIP)
        parts = (locus, row(zoom_out, zoom_in), whole, threshold, self._link_button, self._save_button())
        self._controls = Wrap(*parts, grow=locus)
        self._controls.setEnabled(False)
        plots = column(self.strip, self.plot, self.linked)
        plots.setSpacing(4)
        plots.setStretchFactor(self.plot, 9)
        plots.setStretchFactor(self.linked, 10)  # it carries the axis title
        card = Card("In view", self.metrics)
        card.setMinimumWidth(self.fontMetrics().horizontalAdvance("Below 100% 99.9%, 300,000,000 bases") + 48)
        self._below = panel(row(card, self.table, grow=self.table))
        self._splitter = splitter("track", Qt.Orientation.Vertical, panel(plots), self._below, _SPLIT)
        self._splitter.setAccessibleName("Plots and table")
        self.setLayout(column(self._controls, self.remark, self._splitter, margin=MARGIN, grow=self._splitter))
        self.setFocusProxy(self.plot)

    def _save_button(self) -> QPushButton:
        save, menu = QPushButton("&Save"), QMenu(self)
        exports = [
            action(menu, "Save the region in view as bed&Graph…", self.save_bedgraph),
            action(menu, "Save what is under the threshold as &BED…", self.save_bed),
        ]
        action(menu, "Save the &plot as PNG or SVG…", self.plot.export)
        action(menu, "Save the &runs as CSV or TSV…", self.table.export)
        self.plot.addActions(exports)
        save.setMenu(menu)
        return save

    def _connect(self) -> None:
        self.locus.returnPressed.connect(self._enter_locus)
        self.threshold.valueChanged.connect(self._set_threshold)
        self.plot.moved.connect(self._show_position)
        self._count_timer.timeout.connect(self._count)
        self.linked.changed.connect(self._show_link)
        self.table.activated.connect(self._show_run)
        for plot in (self.plot, self.linked):
            plot.threshold_dragged.connect(self.threshold.setValue)

    @property
    def genome(self) -> Genome | None:
        return self.plot.lane.genome if self.plot.lane else None

    def set_lane(self, lane: Lane, is_complete: bool) -> None:
        """Show newly read data. Chromosomes may move along the axis, but the view stays on the same bases."""
        errors = [each for each in lane.genome.index.findings if each.severity is Severity.ERROR]
        self._file_remark = (
            f"The track is shown only up to the damaged part. {errors[0].for_window()}" if errors else ""
        )
        self._is_complete = is_complete
        left, right = 0, lane.genome.size
        if self.genome and (shown := self.plot.bases_in_view()) != (0, self.genome.size):
            first, last = (
                lane.genome.place_of(*self.genome.base_at(position)) for position in (shown[0], shown[1] - 1)
            )
            left, right = first, last + 1
        if right:
            self.plot.set_lane(lane, left, right)
        if right:
            self.plot.show_message(None)
        elif is_complete:
            self.plot.show_message("There are no bases to show.")
        else:
            self.plot.show_message("Reading…")
        self._fit_height()
        self._controls.setEnabled(bool(right))
        self._show_remarks()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_height()

    def _fit_height(self) -> None:
        """In a low window, hide the strip to make room for the tracks. With a second track, hide the table too."""
        lines = (self.height() - _MARGINS) / self.fontMetrics().height()
        if self.linked.path:
            lines -= _LINES_FOR_A_TRACK
        self.strip.setVisible(bool(self.genome) and lines >= _LINES_WITH_STRIP)
        self._below.setVisible(not self.linked.path or lines >= _LINES_WITH_TABLE)

    def focus_locus(self) -> None:
        self.locus.setFocus()
        self.locus.selectAll()

    def show_chromosome(self, number: int) -> None:
        if self.genome:
            self._show_locus(Locus(number, 0, self.genome.index.chromosomes[number].length))

    def go_to(self, text: str) -> None:
        if not self.genome:
            return
        try:
            self._show_locus(self.genome.index.names.locus(text))
        except UsageError as error:
            if text.strip().casefold() in ("", "all", "genome", WHOLE_GENOME.casefold()):
                self.plot.reset_view()
                self._show_position()
            else:
                unread = not self._is_complete and error.code == "unknown-chromosome"
                self._locus_remark = "That chromosome has not been read yet." if unread else error.message
                self._show_remarks()

    def save_bedgraph(self) -> None:
        if genome := self.genome:
            region = partial(Region, genome, *self.plot.bases_in_view())
            formats = {".bedGraph": "bedGraph"}
            save_as(self, "region", formats, lambda output, job: region().write_bedgraph(output.write, job))

    def save_bed(self) -> None:
        if genome := self.genome:
            region, threshold = partial(Region, genome, *self.plot.bases_in_view()), self.threshold.value()
            name, formats = f"under {threshold}", {".bed": "BED"}
            save_as(self, name, formats, lambda output, job: region().write_bed_under(threshold, output.write, job))

    def release(self) -> None:
        self.linked.release()

    def _enter_locus(self) -> None:
        genome, text = self.genome, self.locus.text()
        if genome and text != genome.describe(*self.plot.bases_in_view()):
            self.go_to(text)
        if not self._locus_remark:
            self.plot.setFocus()

    def _show_locus(self, locus: Locus) -> None:
        assert self.genome
        number, start, end = locus
        readable = int(self.genome.index.readable[number])
        if start >= readable:
            label = self.genome.index.chromosomes[number].label
            self._locus_remark = f"There is nothing to show there: {plural(readable, 'base')} of {label} were read."
            self._show_remarks()
            return
        if end - start == 1:
            start, end = max(0, start - _CONTEXT_BASES), end + _CONTEXT_BASES
        self.plot.show_range(self.genome.place_of(number, start), self.genome.place_of(number, min(end, readable)))
        self._show_position()

    def _show_run(self, line: int) -> None:
        if self.genome and 0 <= (shown := line - self.table.shown_top) < len(self.table.shown_rows):
            name, first, last, length, _ = self.table.shown_rows[shown]
            margin = max(_CONTEXT_BASES, length // 4)
            number = self.genome.index.names.find(name)
            assert number is not None
            self._show_locus(Locus(number, max(0, first - 1 - margin), last + margin))

    def _show_position(self) -> None:
        assert self.genome
        left, right = self.plot.bases_in_view()
        is_whole = right - left == self.genome.size and len(self.genome.numbers) > 1
        if not (self.locus.hasFocus() and self.locus.isModified() and not self._is_complete):
            self.locus.setText(WHOLE_GENOME if is_whole else self.genome.describe(left, right))
        first, last = self.genome.base_at(left)[0], self.genome.base_at(right - 1)[0]
        title = f"Position on {self.genome.index.chromosomes[first].label}" if first == last else "Chromosome"
        self.plot.set_x_label("" if self.linked.path else title)
        self.linked.set_x_label(title)
        self._locus_remark = ""
        self._show_remarks()
        self._count_timer.start()

    def _set_threshold(self) -> None:
        self.plot.set_threshold(self.threshold.value())
        self.linked.set_threshold(self.threshold.value() if self.linked.is_percentages else None)
        self._count(keep_position=True)

    def _count(self, *, keep_position: bool = False) -> None:
        if not (genome := self.genome):
            return
        (left, right), threshold = self.plot.bases_in_view(), self.threshold.value()

        def count(job: Job) -> tuple[Region, list[Fact]]:
            region = Region(genome, left, right)
            under = region.bases_under(threshold)
            return region, [
                Fact("Bases", f"{region.size:,}"),
                Fact("Runs", f"{region.run_count:,}"),
                Fact("Mean", f"{region.mean():.1f}%"),
                Fact(f"Below {threshold}%", f"{format_percentage(under / region.size)}, {plural(under, 'base')}"),
            ]

        def show(counted: tuple[Region, list[Fact]]) -> None:
            region, facts = counted
            self.metrics.set_facts(facts)
            is_same = keep_position and region.run_count == self.table.count
            self.table.set_rows(region.run_count, region.run_rows, keep_position=is_same)

        self._counter.request(count, show)

    def _toggle_link(self) -> None:
        if self.linked.path:
            self.linked.unlink()
        elif path := ask_open_path(self, "Link a second track", "Tracks (*.bbm *.bw *.bigWig *.bigwig);;All files (*)"):
            self.linked.link(path)

    def _show_link(self) -> None:
        self._link_button.setText("Remove se&cond track" if self.linked.path else "Add se&cond track…")
        self._splitter.setSizes(_LINKED_SPLIT if self.linked.path else dragged_sizes.get("track", _SPLIT))
        self._fit_height()
        self._set_threshold()
        if self.genome:
            self._show_position()
        self._show_remarks()

    def _show_remarks(self) -> None:
        remarks = [each for each in (self._locus_remark, self._file_remark, self.linked.remark) if each]
        self.remark.setText("\n".join(remarks))
        self.remark.setVisible(bool(remarks))
