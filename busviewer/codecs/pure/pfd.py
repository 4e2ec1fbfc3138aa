"""The EC column: sub-blocks of fixed-width offsets from their smallest value, with the rare large ones patched in."""

from array import array
from collections.abc import Sequence
from itertools import accumulate, islice

from busviewer.codecs.busz import Buffer
from busviewer.codecs.pure.fibonacci import CodeReader, bad_padding, code, ends_early, out_of_range, to_bits, to_words
from busviewer.core.errors import FormatError

MAX_WIDTH = 31
FITTING_FRACTION = 0.9  # the width is chosen so that this fraction of a sub-block needs no patch


def encode_ecs(ecs: Sequence[int], pfd_size: int) -> bytes:
    return b"".join(
        _encode_sub_block(ecs[start : start + pfd_size], pfd_size) for start in range(0, len(ecs), pfd_size)
    )


def _encode_sub_block(ecs: Sequence[int], pfd_size: int) -> bytes:
    ranked = sorted(ecs)
    base = ranked[0]
    width = min(max((ranked[int(len(ecs) * FITTING_FRACTION)] - base).bit_length(), 1), MAX_WIDTH)
    offsets = array("I", [ec - base for ec in ecs])
    has_exceptions = (ranked[-1] - base) >> width
    positions = [position for position, offset in enumerate(offsets) if offset >> width] if has_exceptions else []
    numbers = [width + 1, base % 2**64 + 1, len(positions) + 1]
    numbers += [position - before + 1 for position, before in zip(positions, [0, *positions], strict=False)]
    numbers += [offsets[position] >> width for position in positions]
    packed = to_words(_resized(to_bits(offsets.tobytes(), 4), 32, width), 4)
    return to_words("".join(map(code, numbers)), 4) + packed.ljust(pfd_size * width // 8, b"\0")


def _resized(bits: str, width: int, new_width: int) -> bytearray:
    """Values of `width` bits, cut or filled at the top to `new_width`. One slice moves one bit of every value."""
    old = bits.encode()
    new = bytearray(b"0" * (len(old) // width * new_width))
    for place in range(1, min(width, new_width) + 1):
        new[new_width - place :: new_width] = old[width - place :: width]
    return new


def decode_ecs(payload: Buffer, offset: int, count: int, pfd_size: int) -> tuple[list[int], int]:
    """The ECs as unsigned numbers, and the offset after the column."""
    ecs: list[int] = []
    for start in range(0, count, pfd_size):
        some, offset = decode_sub_block(payload, offset, min(pfd_size, count - start), pfd_size)
        ecs += some
    return ecs, offset


def decode_sub_block(payload: Buffer, offset: int, count: int, pfd_size: int) -> tuple[list[int], int]:
    width, base, patches, start = _read_header(payload, offset, count)
    used, end = start + -(-count * width // 32) * 4, start + pfd_size * width // 8
    if end > len(payload):
        raise ends_early("EC")
    bits = to_bits(payload[start:used], 4)
    if "1" in bits[count * width :] or bytes(payload[used:end]).strip(b"\0"):
        raise bad_padding("EC")
    offsets = array("I", to_words(_resized(bits[: count * width], width, 32), 4))
    ecs = [(offset + base) & 0xFFFFFFFF for offset in offsets]
    for position, high in patches:
        ecs[position] = (ecs[position] + (high << width)) & 0xFFFFFFFF
    return ecs, end


def _read_header(payload: Buffer, offset: int, count: int) -> tuple[int, int, list[tuple[int, int]], int]:
    """The width, the base, each exception's position and high part, and the offset of the packed values."""
    reader = CodeReader(payload, offset, 4, "EC")
    numbers = reader.numbers()
    width, base, exceptions = (number - 1 for number in islice(numbers, 3))
    if not 1 <= width <= MAX_WIDTH:
        message = f"The EC column claims values of {width:,} bits, where 1 to {MAX_WIDTH} are possible."
        raise FormatError(message, code="bad-bit-width")
    if exceptions > count:
        raise _misplaced_exception()
    steps = [number - 1 for number in islice(numbers, exceptions)]
    if 0 in steps[1:] or sum(steps) >= count:
        raise _misplaced_exception()
    highs = list(islice(numbers, exceptions))
    if base >> 64 or max(highs, default=0) << width >> 32:
        raise out_of_range("EC")
    return width, base, list(zip(accumulate(steps), highs, strict=True)), reader.finish()


def _misplaced_exception() -> FormatError:
    return FormatError("The EC column lists an exception twice, or outside its sub-block.", code="bad-exception")
