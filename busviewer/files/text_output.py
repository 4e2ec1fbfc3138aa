"""Writing text in the form that the output's name asks for."""

import codecs
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from busviewer.codecs.busz import Buffer
from busviewer.core.escaping import delimited
from busviewer.files.endings import GZIP, format_of_extension
from busviewer.files.output import Output

_GZIP_WINDOW = 31


def write_rows(output: Output, rows: Iterable[Sequence[object]]) -> None:
    """Adds rows to a TSV file, or else a CSV file. Excel reads a CSV file as UTF-8 only after a byte-order mark."""
    is_tsv = format_of_extension(output.path) == "TSV"
    text = delimited(rows, "\t" if is_tsv else ",")
    if not is_tsv and not text.isascii():
        output.prepend(codecs.BOM_UTF8)
    output.write(text.encode())


@contextmanager
def gzipped_if_named(output: Output) -> Iterator[Callable[[Buffer], None]]:
    """Yield a function that writes to `output`, with gzip compression if its name ends in .gz."""
    if format_of_extension(output.path) != GZIP:
        yield output.write
        return
    packer = zlib.compressobj(1, wbits=_GZIP_WINDOW)
    yield lambda data: output.write(packer.compress(data))
    output.write(packer.flush())
