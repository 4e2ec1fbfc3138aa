"""The interface of the codec for BUS records and BUSZ blocks, which every backend implements.

Records are passed as they are stored in a BUS file, 32 bytes each. Every function is thread-safe, and the caller
owns what it returns. Damage raises the same `FormatError` in every backend.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple, Protocol, cast

from busviewer.codecs.backend import codec_module, compiled_codec

Buffer = bytes | bytearray | memoryview

RECORD = struct.Struct("<QQiIII")  # barcode, UMI, EC, count, flags, pad
COLUMNS = ("barcode", "umi", "ec", "count", "flags")


class Survey(NamedTuple):
    """The position of the first record that sorts before its predecessor, and of the first nonzero pad."""

    first_unsorted: int | None
    first_padded: int | None


class BarcodeRuns(NamedTuple):
    """Maximal runs of one barcode. The numpy backend gives arrays, of uint64 and int64."""

    barcodes: Sequence[int]
    lengths: Sequence[int]


class BuszCodec(Protocol):
    def encode_block(self, records: Buffer, pfd_size: int) -> tuple[Buffer, Survey]:
        """Encode one or more records as a block's payload. Also returns their `Survey`."""

    def decode_block(self, payload: Buffer, count: int, pfd_size: int) -> Buffer:
        """Decode a payload to records, with every check that the format allows."""

    def encode_blocks(self, records: Buffer, count: int, pfd_size: int) -> tuple[list[Buffer], Survey]:
        """Like `encode_block`, for one or more blocks of exactly `count` records. This is faster for small blocks."""

    def decode_blocks(self, payloads: Sequence[Buffer], count: int, pfd_size: int) -> Buffer:
        """Like `decode_block`, for blocks of `count` records each. An error does not say which is damaged."""

    def decode_barcodes_of_blocks(self, payloads: Sequence[Buffer], count: int) -> BarcodeRuns:
        """Decode only the barcode column of blocks of `count` records each. A run never continues into the next block.

        A payload may be only the start of a block. If it is too short, `FormatError` is raised.
        """

    def column_sizes(self, payload: Buffer, count: int, pfd_size: int) -> tuple[int, ...]:
        """The bytes that each of `COLUMNS` takes."""

    def survey(self, records: Buffer) -> Survey: ...

    def barcode_runs(self, records: Buffer) -> BarcodeRuns: ...


def busz_codec() -> BuszCodec:
    return cast(BuszCodec, compiled_codec() or codec_module("busz_block"))
