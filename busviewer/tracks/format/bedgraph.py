"""Writing bedGraph: a chromosome, a start from 0, an end that is not included, and a value on each line."""

from collections.abc import Callable, Iterable

from busviewer.codecs.bbm import Runs, bbm_codec
from busviewer.codecs.busz import Buffer
from busviewer.core.errors import FormatError
from busviewer.core.escaping import printable
from busviewer.tracks.format.stretches import Stretch

_WRITE_SIZE = 1 << 20


def write_bedgraph(write: Callable[[Buffer], None], stretches: Iterable[Stretch]) -> None:
    """Write a line for each run. If reading fails, the lines before the damage are still written."""
    codec = bbm_codec()
    waiting = bytearray()
    try:
        for chromosome, start, _, (lengths, values) in stretches:
            name = printable(chromosome.name).encode()
            step = _WRITE_SIZE // (len(name) + 30)
            for first in range(0, len(lengths), step):
                runs = Runs(lengths[first : first + step], values[first : first + step])
                lines, start = codec.bedgraph_lines(name, start, runs)
                waiting += lines
                if len(waiting) >= _WRITE_SIZE // 2:
                    write(waiting)
                    waiting = bytearray()
    except FormatError:
        write(waiting)
        raise
    write(waiting)
