"""Compare a converted track with its source by hashes, so that neither is kept in memory."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from busviewer.core.errors import BusviewerError, FormatError
from busviewer.files.output import Output
from busviewer.tracks.format.stretches import Stretch, merge_equal_runs


class TrackDigest:
    """A hash of a track. Chromosomes, lengths and values are hashed separately, so stretches may be split freely."""

    def __init__(self) -> None:
        self._hashes = [hashlib.sha256() for _ in range(3)]

    def pass_through(self, stretches: Iterable[Stretch]) -> Iterator[Stretch]:
        """Yield these maximal stretches unchanged, adding each to the hash."""
        chromosomes, lengths, values = self._hashes
        for stretch in stretches:
            if stretch.start == 0:
                chromosomes.update(ascii(tuple(stretch.chromosome)).encode())
            lengths.update(stretch.runs.lengths.tobytes())
            values.update(stretch.runs.values.tobytes())
            yield stretch

    def confirm(self, written: Iterable[Stretch]) -> None:
        other = TrackDigest()
        for _ in other.pass_through(merge_equal_runs(written)):
            pass
        if [each.digest() for each in other._hashes] != [each.digest() for each in self._hashes]:
            raise FormatError("The tracks differ.")


@contextmanager
def reading_back(output: Output) -> Iterator[None]:
    """Report any FormatError inside this block as a failed verification of the output."""
    output.flush_to_disk()
    try:
        yield
    except FormatError as error:
        message = "What was written does not read back the same as the source, so it was removed. Is the disk full?"
        raise BusviewerError(message, code="verify-failed", path=output.path) from error
