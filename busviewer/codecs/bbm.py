"""The interface of the BBM codec, which the pure and the numpy backend both implement.

A code's first byte says what it is: 0-100 is one base of that value, 101-254 a short run with its value in the
next byte, and 255 a long run with a 16-bit length and then its value. Every function is thread-safe.
"""

from enum import Enum
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias, cast

from busviewer.codecs.backend import codec_module
from busviewer.codecs.busz import Buffer

if TYPE_CHECKING:
    from array import array

    from numpy.typing import NDArray

Numbers: TypeAlias = "array[int] | NDArray[Any]"  # each backend accepts the other's arrays

MAX_VALUE = 100
SHORT_RUN_BIAS = 99
LONGEST_SHORT_RUN = 155
LONG_RUN_MARK = 255
LONGEST_RUN = 65535
LONGEST_CODE = 4


class Runs(NamedTuple):
    """Consecutive runs of bases: the length of each run, and its value as one byte."""

    lengths: Numbers
    values: Numbers


class Fault(Enum):
    VALUE_OVER_100 = "value-over-100"
    EMPTY_RUN = "empty-run"
    PAST_THE_END = "run-past-end"


class Decoded(NamedTuple):
    """A run for each decoded code, the offset of each code's last byte, and any fault in the code after them."""

    runs: Runs
    last_bytes: Numbers
    bases: int
    fault: Fault | None

    @property
    def size(self) -> int:
        return int(self.last_bytes[-1]) + 1 if len(self.last_bytes) else 0


class BbmCodec(Protocol):
    def decode(self, data: Buffer, bases: int) -> Decoded:
        """Decode whole codes from the start of `data`, until they cover `bases`, the data ends or a code is faulty."""

    def encode(self, runs: Runs, ends_chromosome: bool) -> Buffer:
        """Encode maximal runs, to the same bytes that MethylDackel writes."""

    def merge(self, runs: Runs, before: tuple[int, int]) -> Runs:
        """Put the run `before` (length, value) in front of `runs`, and merge equal neighbours. Lengths have 64 bits."""

    def clip(self, runs: Runs, start: int, end: int) -> Runs:
        """Bases `start` up to `end` of `runs`, which must hold them all."""

    def bedgraph_lines(self, name: bytes, start: int, runs: Runs) -> tuple[Buffer, int]:
        """Format a bedGraph line for each run. Also returns the position after the last one."""


def bbm_codec() -> BbmCodec:
    return cast(BbmCodec, codec_module("bbm_runs"))
