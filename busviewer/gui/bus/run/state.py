"""The state that the views of one open BUS or BUSZ file share."""

from PySide6.QtCore import QObject, Signal

from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.core.sequences import to_bases
from busviewer.gui.bus.run.cell_calls import CellCalls
from busviewer.gui.bus.run.choices import Choices
from busviewer.gui.bus.run.counting import Counting
from busviewer.gui.bus.run.opening import OpenedRun
from busviewer.gui.bus.run.quality import Quality
from busviewer.gui.bus.run.side_files import SideFiles
from busviewer.gui.document import Document


class RunState(QObject):
    records_requested = Signal(object)  # a range, to be shown among all records

    def __init__(self, document: Document, opened: OpenedRun) -> None:
        super().__init__(document)
        self.document = document
        self.opened = opened
        self.source = opened.source
        self.side_files = SideFiles(document, opened.run, opened.source.header)
        self.counting = Counting(document, opened.source, self.side_files)
        self.calls = CellCalls(document, self.counting, opened.run.choices.threshold)
        self.choices = Choices(document, opened.home, opened.run.choices_in_use, self.side_files, self.calls)
        self.quality = Quality(document, self.counting, self.side_files, self.choices, opened.unopened)

    def start(self) -> None:
        self.counting.start()
        self.side_files.load()

    @property
    def statistics(self) -> Statistics:
        """The statistics of the file before correction. Only for views that `WhenCounted` creates."""
        assert self.counting.statistics
        return self.counting.statistics

    @property
    def corrected(self) -> Statistics:
        """The statistics after barcode correction. Only for views that `WhenCounted` creates."""
        assert self.counting.counted
        return self.counting.counted.reading.statistics

    @property
    def assessment(self) -> Assessment:
        """The latest assessment. Only for views that `WhenCounted` creates."""
        assert self.counting.counted
        return self.quality.assessment or self.counting.counted

    def bases(self, barcode: int) -> str:
        return to_bases(barcode, self.source.header.barcode_bases)

    def sample_name(self, barcode: int) -> str:
        facts = self.side_files.facts
        return facts.sample_name(facts.sample_number(barcode, self.source.header))

    @property
    def barcodes_are_samples(self) -> bool:
        """Whether each barcode is one sample, as on a plate and in bulk."""
        return self.side_files.facts.barcodes_are_samples(self.source.header)

    @property
    def has_samples(self) -> bool:
        """Whether the run has samples. Before the records are counted, this is judged from the side files."""
        if self.barcodes_are_samples:
            return True
        if self.counting.counted:
            return bool(self.statistics.samples)
        return len(self.side_files.facts.sample_names) > 1

    def barcode_name(self, barcode: int) -> str:
        if self.barcodes_are_samples:
            return self.sample_name(barcode)
        return f"{self.bases(barcode)} ({self.sample_name(barcode)})" if self.has_samples else self.bases(barcode)
