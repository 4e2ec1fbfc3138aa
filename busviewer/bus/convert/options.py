"""How records are written. Every command imports this as it starts, so it must stay light."""

from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path

from busviewer.bus.format.header import Blocking
from busviewer.codecs.busz import RECORD
from busviewer.core.parallel import usable_cores

_WORST_USUAL_RATIO = 2.5  # of BUSZ, for unsorted records


class Replace(IntEnum):
    """Which files may be written over. False and True stand for the first two."""

    NOTHING = 0
    ALL = 1
    COMPANIONS = 2  # an index and a checksum, but not records


@dataclass(frozen=True)
class WriteOptions:
    """How to write records. With no `blocking` the output is BUS.

    `index` is the index's path, or True to put it in the output's folder. The last three fields are for compressing and
    decompressing. `remove_source` implies `verify`. `salvage` writes what can be read, and reports the rest as errors.
    """

    blocking: Blocking | None = None
    index: bool | Path = False
    checksum: bool = False
    verify: bool = False
    force: bool | Replace = False
    threads: int = field(default_factory=usable_cores)
    sort: bool = False
    salvage: bool = False
    remove_source: bool = False

    def room_for(self, records: int) -> int:
        """The bytes to allow for so many records."""
        return int(records * RECORD.size / (_WORST_USUAL_RATIO if self.blocking else 1))
