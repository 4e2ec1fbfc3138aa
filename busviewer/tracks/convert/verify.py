"""Comparing a converted track with its source, without holding either."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from busviewer.core.errors import BusviewerError, FormatError
from busviewer.files.output import Output
from busviewer.tracks.format.stretches import Stretch, maximal


class TrackDigest:
    """Chromosomes, lengths and values are hashed apart, so it does not matter where stretches are cut."""

    def __init__(self) -> None:
        self._hashes = [hashlib.sha256() for _ in range(3)]

    def passing(self, stretches: Iterable[Stretch]) -> Iterator[Stretch]:
        """Take in maximal stretches on their way to a writer."""
        chromosomes, lengths, values = self._hashes
        for stretch in stretches:
            if stretch.start == 0:
                chromosomes.update(ascii(tuple(stretch.chromosome)).encode())
            lengths.update(stretch.runs.lengths.tobytes())
            values.update(stretch.runs.values.tobytes())
            yield stretch

    def confirm(self, written: Iterable[Stretch]) -> None:
        other = TrackDigest()
        for _ in other.passing(maximal(written)):
            pass
        if [each.digest() for each in other._hashes] != [each.digest() for each in self._hashes]:
            raise FormatError("The tracks differ.")


@contextmanager
def reading_back(output: Output) -> Iterator[None]:
    """Whatever is wrong with the file inside this block is a failure to write it."""
    output.flush_to_disk()
    try:
        yield
    except FormatError as error:
        message = "What was written does not read back the same as the source, so it was removed. Is the disk full?"
        raise BusviewerError(message, code="verify-failed", path=output.path) from error
