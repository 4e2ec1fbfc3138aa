"""Reading records where some blocks may be damaged, so that the rest stay usable."""

from collections.abc import Iterator

from busviewer.bus.format.busz_file import BuszFile
from busviewer.bus.format.joined import JOINED
from busviewer.bus.format.records import RecordSource
from busviewer.codecs.busz import Buffer
from busviewer.core.errors import FormatError


def read_around_damage(source: RecordSource, span: range) -> Iterator[tuple[range, Buffer | FormatError]]:
    """Yield the records of `span` in one piece. If that fails, yield each block's records or its error."""
    try:
        records = source.read(span.start, span.stop)
    except FormatError as error:
        if error.code == JOINED and span.start < source.count:
            yield from read_around_damage(source, range(span.start, source.count))
            span = range(source.count, span.stop)
        if not isinstance(source, BuszFile) or span.stop <= source.block_of(span.start).span.stop:
            yield span, error.with_traceback(None)
            return
        start = span.start
        while start < span.stop:
            stop = min(span.stop, source.block_of(start).span.stop)
            yield from read_around_damage(source, range(start, stop))
            start = stop
    else:
        yield span, records
