"""A BUSZ block in machine code. See `BuszCodec` for what each method promises.

The kernels take addresses and trust the sizes that come with them, so every buffer is made or measured here.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.busz import RECORD, Buffer, Survey
from busviewer.codecs.compiled.interface import SPARE_WORDS
from busviewer.codecs.compiled.machine_code import MachineCode
from busviewer.codecs.pure.busz_block import check_claims, payload_limits
from busviewer.codecs.vectorized import busz_block as vectorized

_MOST_ENCODING_ROOM = 64 << 20  # larger blocks go to numpy, which needs no buffer for the worst case


class CompiledCodec:
    decode_barcodes_of_blocks = staticmethod(vectorized.decode_barcodes_of_blocks)
    column_sizes = staticmethod(vectorized.column_sizes)
    barcode_runs = staticmethod(vectorized.barcode_runs)

    def __init__(self, code: MachineCode) -> None:
        self._call = code.call

    def decode_block(self, payload: Buffer, count: int, pfd_size: int) -> Buffer:
        return self.decode_blocks([payload], count, pfd_size)

    def decode_blocks(self, payloads: Sequence[Buffer], count: int, pfd_size: int) -> Buffer:
        records = self.decode_if_valid(payloads, count, pfd_size)
        if records is None:
            return vectorized.decode_blocks(payloads, count, pfd_size)  # raises the error that describes the damage
        return records

    def decode_if_valid(self, payloads: Sequence[Buffer], count: int, pfd_size: int) -> Buffer | None:
        for payload in payloads:
            check_claims(len(payload), count, pfd_size)
        if any(len(payload) % 4 for payload in payloads):
            return None
        blocks = np.empty((len(payloads), count * 4), np.uint64)
        places = np.empty(min(count, pfd_size), np.uint32)
        for payload, records in zip(payloads, blocks, strict=True):
            halves = _aligned(payload, np.uint32)
            words = np.empty(len(halves) // 2 + SPARE_WORDS, np.uint64)
            if not self._call(
                "decoder.decode", halves, len(halves), records, count, pfd_size, words, len(words), places
            ):
                return None
        return blocks.ravel().view(np.uint8).data

    def encode_block(self, records: Buffer, pfd_size: int) -> tuple[Buffer, Survey]:
        payloads, seen = self.encode_blocks(records, len(records) // RECORD.size, pfd_size)
        return payloads[0], seen

    def encode_blocks(self, records: Buffer, count: int, pfd_size: int) -> tuple[list[Buffer], Survey]:
        _, room = payload_limits(count, pfd_size)
        if room > _MOST_ENCODING_ROOM:
            return vectorized.encode_blocks(records, count, pfd_size)
        check_claims(room, count, pfd_size)  # the worst case is known only for sizes that the format allows
        halves, words = np.empty((room // 8 + SPARE_WORDS, 2), np.uint32), np.empty(room // 8 + SPARE_WORDS, np.uint64)
        places, values = np.empty(count, np.uint32), np.empty(count, np.uint64)
        payloads: list[Buffer] = []
        for block in _aligned(records, np.uint64).reshape(-1, count * 4):
            used = self._call("encoder.encode", block, count, pfd_size, halves, words, len(words), places, values)
            payloads.append(halves.ravel()[:used].tobytes())
        return payloads, self.survey(records)

    def survey(self, records: Buffer) -> Survey:
        words = _aligned(records, np.uint64)
        count = len(words) // 4
        unsorted = self._call("survey.first_unsorted", words, count)
        padded = self._call("survey.first_padded", words, count)
        return Survey(unsorted if unsorted < count else None, padded if padded < count else None)


def _aligned(data: Buffer, kind: type[np.unsignedinteger[Any]]) -> NDArray[Any]:
    """View the data as an array, or copy it if it is not aligned."""
    array = np.frombuffer(data, kind)
    return array if array.flags.aligned else array.copy()
