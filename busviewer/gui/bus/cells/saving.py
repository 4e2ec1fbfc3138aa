"""Saves the cells as an on-list, or their records as a new BUS or BUSZ file."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from busviewer.bus.convert.filter import BarcodeFilter, filter_records
from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.convert.record_writer import Written, blocking_for
from busviewer.bus.quality.curve import Curve, Thresholds
from busviewer.bus.side_files.onlist import OnList, is_among, onlist_text
from busviewer.core.job import Job
from busviewer.core.units import plural
from busviewer.files.output import Output
from busviewer.gui.bus.run.counting import SCAN_THREADS
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.export import ask_save_path, save_as
from busviewer.gui.widgets.basic import action

_RECORD_FORMATS = {".bus": "BUS file", ".busz": "BUSZ file, compressed"}


class SaveButton(QPushButton):
    """A button with a menu: the view's own export first, then the ways to save the cells."""

    def __init__(self, run: RunState, own_title: str, own_export: Callable[[], None]) -> None:
        super().__init__("&Save")
        self._run = run
        menu = QMenu(self)
        self.setMenu(menu)
        action(menu, own_title, own_export)
        self.cells_as_list = action(menu, "Save the cells as an &on-list…", self._save_list)
        self.cell_records = action(menu, "Save the cells’ &records as BUS or BUSZ…", self._save_cells)
        self.listed_records = action(menu, "Save the on-&list’s records as BUS or BUSZ…", self._save_listed)
        for signal in (run.counting.changed, run.calls.curve_changed, run.calls.threshold_changed):
            signal.connect(self._enable)
        self._enable()

    def add_actions_to(self, widget: QWidget) -> None:
        """Add the same actions to the context menu of a table or plot."""
        widget.addActions([self.cells_as_list, self.cell_records, self.listed_records])

    @property
    def _cells(self) -> tuple[Curve, Thresholds]:
        assert self._run.calls.curve
        return self._run.calls.curve, self._run.calls.thresholds

    def _enable(self) -> None:
        has_cells = self._run.calls.curve is not None and bool(self._run.calls.selection.barcodes)
        self.cells_as_list.setEnabled(has_cells)
        # If the list is not kb's, the cells come from the raw file, and this file lacks some of their records.
        self.cell_records.setEnabled(has_cells and self._run.assessment.reading.before_lists is self._run.statistics)
        self.listed_records.setEnabled(self._onlist is not None)

    @property
    def _onlist(self) -> OnList | None:
        return self._run.assessment.reading.lists.onlist

    def _save_list(self) -> None:
        (curve, thresholds), header = self._cells, self._run.source.header

        def write(output: Output, job: Job) -> None:
            for lines in onlist_text(curve.cells(thresholds).barcodes, header):
                job.check()
                output.write(lines)

        save_as(self, "cells", {".txt": "On-list, a barcode on each line"}, write)

    def _save_cells(self) -> None:
        (curve, thresholds), reading = self._cells, self._run.assessment.reading

        def make_filter() -> BarcodeFilter:
            """A cell's records include those whose barcode would be corrected to that cell."""
            barcodes = curve.cells(thresholds).barcodes
            if corrector := reading.lists.corrector:
                stays, moves, targets = corrector.decide(reading.file.table.barcodes)
                barcodes = reading.file.table.barcodes[(stays | moves) & is_among(targets, barcodes)]
            return partial(is_among, ascending=barcodes)

        self._save_records("cells", make_filter)

    def _save_listed(self) -> None:
        if onlist := self._onlist:
            self._save_records("listed", lambda: partial(onlist.contains, header=self._run.source.header))

    def _save_records(self, name: str, make_filter: Callable[[], BarcodeFilter]) -> None:
        if (path := ask_save_path(self, name, _RECORD_FORMATS)) is None:
            return
        source, document, table = self._run.source, self._run.document, self._run.statistics.table
        options = WriteOptions(blocking=blocking_for(path), force=True, threads=SCAN_THREADS)
        inputs = document.inputs()

        def write(job: Job) -> Written:
            wanted = make_filter()
            expected = int(table.records[wanted(table.barcodes)].sum())
            return filter_records(source, wanted, path, options, job, inputs=inputs, expected_records=expected)

        def done(written: Written) -> None:
            document.status.emit(f"Saved {plural(written.count, 'record')} in {path}")

        document.run(write, done, export=path.name)
