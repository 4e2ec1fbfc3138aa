"""One interface to the records of BUS and BUSZ files."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypeVar

from busviewer.codecs.busz import RECORD, BarcodeRuns, Buffer
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.core.parallel import ordered_map
from busviewer.core.sequences import stored_bases
from busviewer.formats.input_file import InputFile

Result = TypeVar("Result")


@dataclass(frozen=True)
class BusHeader:
    version: int
    barcode_length: int
    umi_length: int
    text: bytes

    @property
    def barcode_bases(self) -> int:
        """The bases of a barcode that are stored. Bits above them hold a sample number."""
        return stored_bases(self.barcode_length)

    @property
    def umi_bases(self) -> int:
        return stored_bases(self.umi_length)


class RecordSource(ABC):
    """An open BUS or BUSZ file. Every method may be called from any thread.

    Opening reads no records. `findings` holds what it showed, such as a cut-off end; `count` leaves out what
    is lost there. Reading a damaged block raises `FormatError`.
    """

    file: InputFile
    header: BusHeader
    count: int
    findings: list[Finding]

    @property
    def path(self) -> Path:
        return self.file.path

    @abstractmethod
    def read(self, start: int, stop: int) -> Buffer:
        """Records `start` up to `stop`, as they lie in a BUS file."""

    @abstractmethod
    def spans(self) -> Iterator[range]:
        """All record numbers, in order, in the pieces that are cheapest to read: a few megabytes each."""

    @abstractmethod
    def barcode_runs(self, span: range) -> BarcodeRuns:
        """The barcodes of one of `spans`, without decoding the other columns."""

    def map_spans(self, function: Callable[[range], Result], job: Job, stage: str, threads: int) -> Iterator[Result]:
        """`function` of every span, in order. Fails at the end if the file changed meanwhile."""
        job.begin(stage, self.count * RECORD.size)
        for span, result in ordered_map(lambda span: (span, function(span)), self.spans(), threads):
            yield result
            job.advance(len(span) * RECORD.size)
        self.file.confirm_unchanged()

    def close(self) -> None:
        self.file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
