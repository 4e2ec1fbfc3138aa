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
    """Read the values of a mappability track. `busviewer.open` returns this for a BBM or bigWig file.

    The file is read once when it is opened. A damaged file can be opened, and only a region that reaches the damage
    raises `BusviewerError`.

    Parameters
    ----------
    path
        The BBM or bigWig file.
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
        """The path of the file."""
        return self._file.path

    @property
    def chromosomes(self) -> dict[str, int]:
        """The length of each chromosome by name, in the file's order."""
        lengths: dict[str, int] = {}
        for name, length in self._index.chromosomes:
            lengths.setdefault(name, length)
        return lengths

    @property
    def findings(self) -> list[Finding]:
        """The problems that were found in the file."""
        return list(self._index.findings)

    def values(
        self, region: str, start: SupportsIndex | None = None, end: SupportsIndex | None = None
    ) -> NDArray[np.uint8]:
        """Get the mappability of each base in a region.

        Parameters
        ----------
        region
            A chromosome's name, or a locus such as "chr1:1,000-2,000", which counts from 1 and includes its end.
        start
            With a name, the first base, counted from 0 as in BED. The default is the start of the chromosome.
        end
            With a name, the base after the last one, as in BED. The default is the end of the chromosome.

        Returns
        -------
        A `uint8` array with a percentage from 0 to 100 for each base.
        """
        locus = self._locus(region, start, end)
        values = np.empty(locus.end - locus.start, np.uint8)
        for stretch in self._index.stretches(*locus):
            filled = values[stretch.start - locus.start : stretch.end - locus.start]
            filled[:] = np.repeat(stretch.runs.values, stretch.runs.lengths)
        return values

    def runs(
        self, region: str, start: SupportsIndex | None = None, end: SupportsIndex | None = None
    ) -> NDArray[np.void]:
        """Get a region as runs of bases with the same value, like the lines of a bedGraph.

        For a whole chromosome, this usually needs less memory than `values`.

        Parameters
        ----------
        region
            A chromosome's name, or a locus such as "chr1:1,000-2,000", which counts from 1 and includes its end.
        start
            With a name, the first base, counted from 0 as in BED. The default is the start of the chromosome.
        end
            With a name, the base after the last one, as in BED. The default is the end of the chromosome.

        Returns
        -------
        A structured array with the fields `start`, `end` and `value`.
        """
        parts = [np.empty(0, _RUN_DTYPE)]
        for stretch in self._index.stretches(*self._locus(region, start, end)):
            part = np.empty(len(stretch.runs.lengths), _RUN_DTYPE)
            part["end"] = stretch.start + np.cumsum(stretch.runs.lengths)
            part["start"], part["value"] = part["end"] - stretch.runs.lengths, stretch.runs.values
            parts.append(part)
        return np.concatenate(parts)

    def close(self) -> None:
        """Close the file. Leaving a `with` block does this too."""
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
