"""What `busviewer.open` returns for a BUS or BUSZ file."""

import importlib.util
import operator
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, SupportsIndex, overload

import numpy as np

from busviewer.bus.counts.in_memory import CountMatrix, count_in_memory
from busviewer.bus.counts.recipe import Choices
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import SPAN_RECORDS, BusHeader
from busviewer.bus.format.search import parse_query, scan, search_sorted
from busviewer.bus.quality.json_keys import run_metrics
from busviewer.bus.quality.pipeline import run_qc
from busviewer.bus.quality.statistics.record_pass import gather_statistics
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.run.discovery import find_run
from busviewer.bus.side_files import kallisto
from busviewer.codecs.vectorized.records import RECORD_DTYPE, Records, as_array
from busviewer.core.closing import Closing
from busviewer.core.errors import FormatError, PathName
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.core.parallel import usable_cores
from busviewer.core.sequences import to_bases

_BARCODE_DTYPE = np.dtype([("barcode", "<u8"), ("reads", "<i8"), ("umis", "<i8"), ("records", "<i8")])


class BusReader(Closing):
    """Records are numpy structured arrays with the fields barcode, umi, ec, count, flags and pad.

    A damaged file opens, and its intact records can be sliced. What speaks for the whole file raises instead.
    """

    def __init__(self, path: PathName) -> None:
        self._source = open_records(path)
        self._statistics: Statistics | None = None

    @property
    def path(self) -> Path:
        return self._source.path

    @property
    def header(self) -> BusHeader:
        return self._source.header

    @property
    def findings(self) -> list[Finding]:
        """What opening showed, such as a cut-off end."""
        return list(self._source.findings)

    def __len__(self) -> int:
        return self._source.count

    @overload
    def __getitem__(self, key: SupportsIndex) -> np.void: ...
    @overload
    def __getitem__(self, key: slice) -> Records: ...
    def __getitem__(self, key: SupportsIndex | slice) -> np.void | Records:
        self._source.confirm_unchanged()
        if isinstance(key, slice):
            numbers = range(len(self))[key]
            return self._read(numbers) if numbers.step > 0 else self._read(numbers[::-1])[::-1]
        if not -len(self) <= (number := operator.index(key)) < len(self):
            raise IndexError(f"There is no record {number:,} among {len(self):,}.")
        record: np.void = self._read(range(number % len(self), number % len(self) + 1))[0]
        return record

    def __iter__(self) -> Iterator[np.void]:
        for chunk in self.chunks():
            yield from chunk

    def chunks(self) -> Iterator[Records]:
        """All records, a few megabytes at a time."""
        return self._source.map_records(lambda records: as_array(records).copy(), Job(), "Reading", 1)

    def find(self, barcode: str) -> Records:
        """The records of a barcode, or of all that start with these bases."""
        source, query = self._source, parse_query(barcode, self.header)
        source.require_intact()
        if self._statistics and self._statistics.is_sorted:
            source.confirm_unchanged()
            pieces = [self._read(span) for span in search_sorted(source, query, Job())]
        else:
            pieces = [as_array(found.records) for found in scan(source, query, Job(), usable_cores())]
        return np.concatenate([np.empty(0, RECORD_DTYPE), *pieces])

    def barcodes(self) -> Records:
        """A row for each barcode, ascending, with the fields barcode, reads, umis and records."""
        table = self._gather().table
        rows = np.empty(len(table), _BARCODE_DTYPE)
        rows["barcode"], rows["reads"] = table.barcodes, table.reads
        rows["umis"], rows["records"] = table.umis, table.records
        return rows

    def bases(self, barcode: SupportsIndex) -> str:
        """A value of the barcode field, spelled out."""
        return to_bases(operator.index(barcode), self.header.barcode_bases)

    def statistics(self, *, ecmap: PathName | None = None, onlist: PathName | None = None) -> dict[str, Any]:
        """The figures of `busviewer inspect --json`. Remarks on the two files, and on choices, come as warnings."""
        job, named = Job(), {kallisto.MATRIX_EC: ecmap, kallisto.ONLIST: onlist}
        run = find_run(self.path, job, {name: Path(path) for name, path in named.items() if path})
        result = run_qc(self._source, run, job, usable_cores(), gather=self._gather)
        for finding in result.assessment.findings:
            is_on_choices = finding.code in ("your-choices", "choices-not-used", "chosen-list-missing")
            is_on_files = (ecmap and finding.code == "missing-ec") or (onlist and finding.code.startswith("onlist-"))
            if is_on_choices or is_on_files:
                warnings.warn(str(finding), stacklevel=2)
        return run_metrics(result, job)

    def counts(
        self,
        *,
        t2g: PathName | None = None,
        onlist: PathName | None = None,
        nascent: PathName | None = None,
        cells: bool = False,
        threshold: int | None = None,
        velocity: bool = False,
        umi_gene: bool | None = None,
    ) -> CountMatrix:
        """The matrix of `busviewer convert`, whose flags these are. Its warnings come as Python warnings."""
        job = Job()
        choices = replace(Choices.spelled(onlist, t2g, nascent, cells, threshold), velocity=velocity, umi_gene=umi_gene)
        matrix = count_in_memory(self.path, choices, job, usable_cores())
        for finding in job.findings:
            warnings.warn(str(finding), stacklevel=2)
        return matrix

    def to_anndata(self, **choices: Any) -> Any:
        """`counts` as an AnnData object, which needs the package anndata."""
        if not importlib.util.find_spec("anndata"):
            raise ModuleNotFoundError("to_anndata needs anndata: pip install anndata, or use counts.", name="anndata")
        return self.counts(**choices).to_anndata()

    def close(self) -> None:
        self._source.close()

    def __repr__(self) -> str:
        return f"<BusReader {str(self.path)!r}: {len(self):,} records>"

    def _read(self, numbers: range) -> Records:
        """In pieces, so that a slice with a step takes no more memory than its result."""
        records = np.empty(len(numbers), RECORD_DTYPE)
        at_once = max(1, SPAN_RECORDS // numbers.step)
        for first in range(0, len(numbers), at_once):
            piece = numbers[first : first + at_once]
            records[first : first + at_once] = as_array(self._source.read(piece[0], piece[-1] + 1))[:: numbers.step]
        return records

    def _gather(self) -> Statistics:
        self._source.require_intact()
        if self._statistics is None:
            statistics = gather_statistics(self._source, Job(), usable_cores(), umi_bases="sample")
            for finding in statistics.damage.findings():
                raise FormatError(finding.message, code=finding.code, where=finding.where, path=self.path)
            self._statistics = statistics
        return self._statistics
