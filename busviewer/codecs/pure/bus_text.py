"""Records as the lines that `bustools text` prints."""

from collections.abc import Sequence
from functools import lru_cache

from busviewer.codecs.busz import RECORD, Buffer
from busviewer.core.sequences import MAX_BASES, to_bases

_NUMBER_FIELDS = ("ec", "count", "flags", "pad")


def format_records(records: Buffer, barcode_length: int, umi_length: int, numbers: Sequence[str]) -> Buffer:
    """A line for each record: barcode, UMI, then the fields named in `numbers`."""
    barcode_of = lru_cache(maxsize=1)(_spell)
    line = "\t".join(["{0}", "{1}", *(f"{{{2 + _NUMBER_FIELDS.index(name)}}}" for name in numbers)]) + "\n"
    return "".join(
        line.format(barcode_of(barcode, barcode_length), _spell(umi, umi_length), *rest)
        for barcode, umi, *rest in RECORD.iter_unpack(records)
    ).encode()


def _spell(value: int, length: int) -> str:
    """The bases of a barcode or UMI. For a length over the 32 stored bases, they repeat, as in bustools."""
    whole, part = divmod(length, MAX_BASES)
    bases = to_bases(value, MAX_BASES)
    return bases[MAX_BASES - part :] + bases * whole
