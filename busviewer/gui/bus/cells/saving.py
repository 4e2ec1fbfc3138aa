"""Taking the cells away: as an on-list, or as a new BUS or BUSZ file."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from busviewer.bus.convert.filter import Wanted, filter_records
from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.convert.record_writer import Written, blocking_for
from busviewer.bus.quality.curve import Curve
from busviewer.bus.side_files.onlist import is_among, onlist_text
from busviewer.core.job import Job
from busviewer.core.units import plural
from busviewer.files.output import Output
from busviewer.gui.bus.run.counting import SCAN_THREADS
from busviewer.gui.bus.run.state import Run
from busviewer.gui.export import ask_save_path, save_as
from busviewer.gui.widgets.basic import action

_RECORD_FORMATS = {".bus": "BUS file", ".busz": "BUSZ file, compressed"}


class SaveButton(QPushButton):
    """Its menu starts with the view's own export."""

    def __init__(self, run: Run, own_title: str, own_export: Callable[[], None]) -> None:
        super().__init__("&Save")
        self._run = run
        menu = QMenu(self)
        self.setMenu(menu)
        action(menu, own_title, own_export)
        self.cells_as_list = action(menu, "Save the cells as an &on-list…", self._save_list)
        self.cell_records = action(menu, "Save the cells’ &records as BUS or BUSZ…", self._save_cells)
        self.listed_records = action(menu, "Save the on-&list’s records as BUS or BUSZ…", self._save_listed)
        for signal in (run.calls.onlist_changed, run.calls.curve_changed, run.calls.threshold_changed):
            signal.connect(self._enable)
        self._enable()

    def share_with(self, widget: QWidget) -> None:
        """Offer the same in this table's or plot's context menu."""
        widget.addActions([self.cells_as_list, self.cell_records, self.listed_records])

    @property
    def _cells(self) -> tuple[Curve, int]:
        assert self._run.calls.curve
        return self._run.calls.curve, self._run.calls.threshold

    def _enable(self) -> None:
        curve, threshold = self._cells
        for each in (self.cells_as_list, self.cell_records):
            each.setEnabled(bool(curve.ranking.sizes[0] >= threshold))
        self.listed_records.setEnabled(self._run.calls.onlist is not None)

    def _save_list(self) -> None:
        (curve, threshold), header = self._cells, self._run.source.header

        def write(output: Output, job: Job) -> None:
            for lines in onlist_text(curve.cells(threshold).barcodes, header):
                job.check()
                output.write(lines)

        save_as(self, "cells", {".txt": "On-list, a barcode on each line"}, write)

    def _save_cells(self) -> None:
        curve, threshold = self._cells
        self._save_records("cells", lambda: partial(is_among, ascending=curve.cells(threshold).barcodes))

    def _save_listed(self) -> None:
        if onlist := self._run.calls.onlist:
            self._save_records("listed", lambda: partial(onlist.contains, header=self._run.source.header))

    def _save_records(self, name: str, make_test: Callable[[], Wanted]) -> None:
        if (path := ask_save_path(self, name, _RECORD_FORMATS)) is None:
            return
        source, document, table = self._run.source, self._run.document, self._run.statistics.table
        options = WriteOptions(blocking=blocking_for(path), force=True, threads=SCAN_THREADS)
        inputs = document.inputs()

        def write(job: Job) -> Written:
            wanted = make_test()
            expected = int(table.records[wanted(table.barcodes)].sum())
            return filter_records(source, wanted, path, options, job, inputs=inputs, expected_records=expected)

        def done(written: Written) -> None:
            document.status.emit(f"Saved {plural(written.count, 'record')} in {path}")

        document.run(write, done, export=path.name)
