"""All that the views of one open BUS or BUSZ file share."""

from PySide6.QtCore import QObject, Signal

from busviewer.bus.format.records import RecordSource
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.core.findings import Finding
from busviewer.core.sequences import to_bases
from busviewer.gui.bus.run.cell_calls import CellCalls
from busviewer.gui.bus.run.counting import Counting
from busviewer.gui.bus.run.side_files import SideFiles
from busviewer.gui.document import Document


class Run(QObject):
    records_requested = Signal(object)  # a range, to be shown among all records

    def __init__(self, document: Document, source: RecordSource) -> None:
        super().__init__(document)
        self.document = document
        self.source = source
        self.counting = Counting(document, source)
        self.side_files = SideFiles(document, self.counting)
        self.calls = CellCalls(document, self.counting)

    def start(self) -> None:
        self.counting.start()
        self.side_files.load()

    @property
    def statistics(self) -> Statistics:
        """For the views that `WhenCounted` makes."""
        assert self.counting.counted
        return self.counting.counted.statistics

    @property
    def findings(self) -> list[Finding]:
        """On the run, as against the file's own bytes."""
        chemistry = self.counting.counted.chemistry if self.counting.counted else []
        return [*chemistry, *self.side_files.findings, *self.calls.findings]

    def bases(self, barcode: int) -> str:
        return to_bases(barcode, self.source.header.barcode_bases)

    def sample_name(self, barcode: int) -> str:
        return self.side_files.facts.sample_name(barcode >> 2 * self.source.header.barcode_bases)

    @property
    def has_samples(self) -> bool:
        """Before the count, only the side files can tell."""
        if self.counting.counted:
            return bool(self.statistics.samples)
        return len(self.side_files.facts.sample_names) > 1

    def barcode_name(self, barcode: int) -> str:
        return f"{self.bases(barcode)} ({self.sample_name(barcode)})" if self.has_samples else self.bases(barcode)
