"""The selected rows, stored as ranges so that selecting billions of rows takes no memory."""

from collections.abc import Iterable


class RowSelection:
    def __init__(self, rows: Iterable[int] = ()) -> None:
        self.ranges = _joined(range(row, row + 1) for row in rows)
        self.current = self.ranges[0].start if self.ranges else None
        self._anchor = self.current

    @property
    def size(self) -> int:
        return sum(map(len, self.ranges))

    def within(self, rows: range) -> list[range]:
        return [cut for span in self.ranges if (cut := range(max(span.start, rows.start), min(span.stop, rows.stop)))]

    def choose(self, rows: range) -> None:
        self.ranges = [rows] if rows else []
        self.current = self._anchor = rows.start if rows else None

    def extend_to(self, row: int) -> None:
        if self._anchor is None:
            self._anchor = row
        anchor = self._anchor
        self.ranges = [range(min(anchor, row), max(anchor, row) + 1)]
        self.current = row

    def toggle(self, row: int) -> None:
        if self.within(range(row, row + 1)):
            self.ranges = self.within(range(row)) + self.within(range(row + 1, self.ranges[-1].stop))
        else:
            self.ranges = _joined([*self.ranges, range(row, row + 1)])
        self.current = self._anchor = row


def _joined(spans: Iterable[range]) -> list[range]:
    joined: list[range] = []
    for span in sorted(spans, key=lambda span: span.start):
        if joined and span.start <= joined[-1].stop:
            joined[-1] = range(joined[-1].start, max(span.stop, joined[-1].stop))
        else:
            joined.append(span)
    return joined
