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
    """Reads the records of a BUS or BUSZ file. `busviewer.open` returns one.

    Index, slice or iterate over it to get records. They are numpy structured arrays with the fields barcode, umi, ec,
    count, flags and pad.

    A damaged file can be opened, and its intact records can be sliced. Methods that read the whole file raise
    `BusviewerError` instead.

    Parameters
    ----------
    path
        The BUS or BUSZ file.
    """

    def __init__(self, path: PathName) -> None:
        self._source = open_records(path)
        self._statistics: Statistics | None = None

    @property
    def path(self) -> Path:
        """The path of the file."""
        return self._source.path

    @property
    def header(self) -> BusHeader:
        """The file's header, with `version`, `barcode_length`, `umi_length` and `text`."""
        return self._source.header

    @property
    def findings(self) -> list[Finding]:
        """The problems that were found when the file was opened, such as a truncated end."""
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
        number = operator.index(key)
        if not -len(self) <= number < len(self):
            raise IndexError(f"There is no record {number:,} among {len(self):,}.")
        if number < 0:
            number += len(self)
        record: np.void = self._read(range(number, number + 1))[0]
        return record

    def __iter__(self) -> Iterator[np.void]:
        for chunk in self.chunks():
            yield from chunk

    def chunks(self) -> Iterator[Records]:
        """Iterate over all records in arrays of a few megabytes, so that the file is never loaded whole."""
        return self._source.map_records(lambda records: as_array(records).copy(), Job(), "Reading", 1)

    def find(self, barcode: str) -> Records:
        """Return the records of one barcode, or of all barcodes that start with the given bases.

        Parameters
        ----------
        barcode
            A barcode or its first bases, in upper or lower case. A suffix such as "-1" is ignored.
        """
        source, query = self._source, parse_query(barcode, self.header)
        source.require_intact()
        if self._statistics and self._statistics.is_sorted:
            source.confirm_unchanged()
            pieces = [self._read(span) for span in search_sorted(source, query, Job())]
        else:
            pieces = [as_array(found.records) for found in scan(source, query, Job(), usable_cores())]
        return np.concatenate([np.empty(0, RECORD_DTYPE), *pieces])

    def barcodes(self) -> Records:
        """Return a row for each barcode, in ascending order, with the fields barcode, reads, umis and records."""
        table = self._gather().table
        rows = np.empty(len(table), _BARCODE_DTYPE)
        rows["barcode"], rows["reads"] = table.barcodes, table.reads
        rows["umis"], rows["records"] = table.umis, table.records
        return rows

    def bases(self, barcode: SupportsIndex) -> str:
        """Convert a barcode from its stored number to a string of A, C, G and T.

        Parameters
        ----------
        barcode
            A value of the barcode field of a record.
        """
        return to_bases(operator.index(barcode), self.header.barcode_bases)

    def statistics(self, *, ecmap: PathName | None = None, onlist: PathName | None = None) -> dict[str, Any]:
        """Return the run's metrics, as a dictionary with the keys of `busviewer inspect --json`.

        Findings about `ecmap`, `onlist` and the choices saved for the run are issued as Python warnings.

        Parameters
        ----------
        ecmap
            The matrix.ec file. By default, the run's own is used.
        onlist
            The on-list (whitelist) of barcodes. By default, the run's own is used.
        """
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
        """Count the run, and return in memory the matrix that `busviewer convert` would write.

        Findings are issued as Python warnings.

        Parameters
        ----------
        t2g
            The transcript-to-gene table. By default, the run's own is used.
        onlist
            The on-list (whitelist) to correct barcodes with, or "none" for no correction. By default, the run's own is
            used.
        nascent
            The list of nascent transcripts, for a nascent index. By default, the run's own is used.
        cells
            Keep only the barcodes that are called as cells.
        threshold
            Keep only the barcodes with at least this many UMIs, instead of calling cells at the knee.
        velocity
            Add the layers that scVelo needs for RNA velocity.
        umi_gene
            Whether to count UMIs per gene, as `bustools count --umi-gene` does. By default, the run is counted as kb
            counted it.

        Returns
        -------
        A `CountMatrix` with a row for each barcode and a column for each gene.
        """
        job = Job()
        choices = replace(Choices.spelled(onlist, t2g, nascent, cells, threshold), velocity=velocity, umi_gene=umi_gene)
        matrix = count_in_memory(self.path, choices, job, usable_cores())
        for finding in job.findings:
            warnings.warn(str(finding), stacklevel=2)
        return matrix

    def to_anndata(self, **choices: Any) -> Any:
        """Count the run, and return the matrix as an AnnData object. This needs the anndata package.

        Parameters
        ----------
        **choices
            The parameters of `counts`.
        """
        if not importlib.util.find_spec("anndata"):
            raise ModuleNotFoundError("to_anndata needs anndata: pip install anndata, or use counts.", name="anndata")
        return self.counts(**choices).to_anndata()

    def close(self) -> None:
        """Close the file. A `with` block does this when it ends."""
        self._source.close()

    def __repr__(self) -> str:
        return f"<BusReader {str(self.path)!r}: {len(self):,} records>"

    def _read(self, numbers: range) -> Records:
        """Read these records in pieces, so that a slice with a step takes no more memory than its result."""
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
