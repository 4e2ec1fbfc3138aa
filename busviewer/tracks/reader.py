"""What `busviewer.open` returns for a BBM or bigWig file."""

import operator
from pathlib import Path
from typing import SupportsIndex

import numpy as np
from numpy.typing import NDArray

from busviewer.core.closing import Closing
from busviewer.core.errors import FormatError, PathName, UsageError, reading
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.tracks.browse.indexer import index_track
from busviewer.tracks.convert.as_bbm import open_as_bbm
from busviewer.tracks.format.loci import Locus

_RUN_DTYPE = np.dtype([("start", "<i8"), ("end", "<i8"), ("value", "u1")])


class TrackReader(Closing):
    """A region is a locus such as "chr1:1,000-2,000", from 1 and inclusive, or a name with a `start` and an `end`
    that work as in BED. A damaged file opens, and a region that reaches the damage raises.
    """

    def __init__(self, path: PathName) -> None:
        self._file = open_as_bbm(path, Job())
        try:
            self._index = index_track(self._file, Job())
        except BaseException:
            self.close()
            raise

    @property
    def path(self) -> Path:
        return self._file.path

    @property
    def chromosomes(self) -> dict[str, int]:
        """Lengths by name, in the file's order."""
        lengths: dict[str, int] = {}
        for name, length in self._index.chromosomes:
            lengths.setdefault(name, length)
        return lengths

    @property
    def findings(self) -> list[Finding]:
        return list(self._index.findings)

    def values(
        self, region: str, start: SupportsIndex | None = None, end: SupportsIndex | None = None
    ) -> NDArray[np.uint8]:
        """A value from 0 to 100 for each base."""
        locus = self._locus(region, start, end)
        values = np.empty(locus.end - locus.start, np.uint8)
        for stretch in self._index.stretches(*locus):
            filled = values[stretch.start - locus.start : stretch.end - locus.start]
            filled[:] = np.repeat(stretch.runs.values, stretch.runs.lengths)
        return values

    def runs(
        self, region: str, start: SupportsIndex | None = None, end: SupportsIndex | None = None
    ) -> NDArray[np.void]:
        """The lines of a bedGraph, as a structured array with the fields start, end and value."""
        parts = [np.empty(0, _RUN_DTYPE)]
        for stretch in self._index.stretches(*self._locus(region, start, end)):
            part = np.empty(len(stretch.runs.lengths), _RUN_DTYPE)
            part["end"] = stretch.start + np.cumsum(stretch.runs.lengths)
            part["start"], part["value"] = part["end"] - stretch.runs.lengths, stretch.runs.values
            parts.append(part)
        return np.concatenate(parts)

    def close(self) -> None:
        self._file.close()

    def __repr__(self) -> str:
        return f"<TrackReader {str(self.path)!r}: {len(self._index.chromosomes):,} chromosomes>"

    def _locus(self, region: str, start: SupportsIndex | None, end: SupportsIndex | None) -> Locus:
        index = self._index
        with reading(self.path):
            try:
                locus = index.names.locus(region)
            except UsageError as error:
                if error.code == "unknown-chromosome" and len(index.chromosomes) < self._file.chromosome_count:
                    raise self._damage() from None
                raise
            if start is not None or end is not None:
                if index.names.find(region) is None:
                    raise UsageError("Give either a locus, or a name with a start and an end.", code="bad-locus")
                first = 0 if start is None else operator.index(start)
                last = locus.end if end is None else operator.index(end)
                if not 0 <= first <= last <= locus.end:
                    message = f"The start and the end must be in order, and within 0 to {locus.end:,}."
                    raise UsageError(message, code="bad-locus")
                locus = Locus(locus.chromosome, first, last)
            if locus.end > index.readable[locus.chromosome]:
                raise self._damage()
        return locus

    def _damage(self) -> FormatError:
        damage = next(finding for finding in self._index.findings if finding.severity is Severity.ERROR)
        return FormatError(damage.message, code=damage.code, where=damage.where, advice=damage.advice)
