"""Counting the distinct chromosome names in plain lines, with numpy. Equal hashes can only lower the count."""

import numpy as np
from numpy.typing import NDArray

from busviewer.files.text_columns import is_total
from busviewer.tracks.format import stretches
from busviewer.tracks.format.vectorized_parser import Integers, Text

_MANY_IN_CHUNK = 1000
_TAB = ord("\t")
# A name is cut at anything that might end it. Two that still differ are two chromosomes, whatever the separator is.
_TO_TABS = bytes(byte if byte == ord("\n") or (32 < byte < 127 and byte not in b",;") else _TAB for byte in range(256))


class NameHashes:
    """`form` is "sizes", "wig" or "columns". `is_growing` says whether the last chunks had many new names."""

    def __init__(self, form: str) -> None:
        self.is_growing = True
        self._form = form
        self._hashes: list[NDArray[np.uint64]] = []
        self._lines: list[Integers] = []
        self._last_line = b"\n"
        self._distinct = self._pending = self._pending_chunks = 0

    def distinct_in(self, chunk: bytes) -> int:
        return len(set(self._names(b"\n" + chunk)[0].tolist()))

    def add(self, chunk: bytes, first_line: int) -> int | None:
        """Returns the line of the first name past the limit, once there is one."""
        hashes, lines = self._names(self._last_line + chunk)  # the previous chunk may end with a declaration
        self._last_line = chunk[chunk.rfind(b"\n", 0, -1) + 1 :] if self._form == "wig" else b"\n"
        self._hashes.append(hashes)
        self._lines.append(lines + first_line - 1)
        self._pending += len(hashes)
        self._pending_chunks += 1
        limit = stretches.MAX_CHROMOSOMES
        # Sorting is put off until the number could have doubled, or passed the limit.
        if len(hashes) >= _MANY_IN_CHUNK and self._pending <= min(self._distinct, limit - self._distinct):
            return None
        hashes, lines = np.concatenate(self._hashes), np.concatenate(self._lines)
        in_order = np.sort(hashes)
        if (in_order[1:] == in_order[:-1]).any():
            firsts = np.sort(np.unique(hashes, return_index=True)[1])
            hashes, lines = hashes[firsts], lines[firsts]
        self.is_growing = len(hashes) - self._distinct >= _MANY_IN_CHUNK * self._pending_chunks
        self._hashes, self._lines = [hashes], [lines]
        self._distinct, self._pending, self._pending_chunks = len(hashes), 0, 0
        return int(lines[limit]) if len(lines) > limit else None

    def _names(self, chunk: bytes) -> tuple[NDArray[np.uint64], Integers]:
        """A hash for each stretch of lines with one name, and the index of its first line."""
        text = Text(chunk.translate(_TO_TABS, b"\"'"), _TAB)
        if self._form == "wig":
            starts, ends, lines = _declared_names(text)
        else:
            starts, ends, lines = _first_columns(text, 2 if self._form == "sizes" else 4)
            if self._form == "columns" and b"chrom=" in chunk:  # 1,000,000 under a declaration is not a name
                starts, ends, lines = starts[:0], ends[:0], lines[:0]
        hashes = text.hashes(starts, ends)
        is_new = np.ones(len(hashes), np.bool_)
        is_new[1:] = hashes[1:] != hashes[:-1]
        return hashes[is_new], lines[is_new]


def _first_columns(text: Text, width: int) -> tuple[Integers, Integers, Integers]:
    """The start, end and line of the first field, in lines that have a number second and are not comments or totals."""
    lines = ((text.widths >= width) & (text.first_bytes != ord("#")) & (text.first_bytes != _TAB)).nonzero()[0]
    starts, ends = text.line_starts.take(lines), text.stops.take(text.firsts.take(lines))
    is_row = text.data.take(ends + 1) - ord("0") < 10
    short = (ends - starts == 1).nonzero()[0]
    is_row[short] &= ~text.preceded_by(ends[short] + 2, b"0\t1")  # as pandas numbers its columns
    is_word = (text.data.take(ends - 1) > ord("9")) & np.isin(text.first_bytes.take(lines), list(b"gstGST"))
    words = (is_row & is_word & (ends - starts <= len("gesamtergebnis:"))).nonzero()[0]
    is_row[words] = [not is_total(name.decode()) for name in text.slices(starts[words], ends[words])]
    return starts[is_row], ends[is_row], lines[is_row]


def _declared_names(text: Text) -> tuple[Integers, Integers, Integers]:
    """The start, end and line of each name in a WIG declaration that has a value below it. The line is the value's."""
    lines = ((text.widths[:-1] > 1) & (text.first_bytes[1:] - ord("0") < 10)).nonzero()[0]
    firsts = text.firsts.take(lines)
    starts, ends = text.stops.take(firsts) + len(b"\tchrom="), text.stops.take(firsts + 1)
    declares = text.preceded_by(np.minimum(starts, ends), b"p\tchrom=") & (text.first_bytes.take(lines) != ord("#"))
    return starts[declares], ends[declares], lines[declares] + 1
