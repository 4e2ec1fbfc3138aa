"""Barcodes and UMIs: two bits a base, the first base highest."""

NO_UMI = 2**64 - 1
MAX_BASES = 32

_QUARTETS = ["".join("ACGT"[byte >> shift & 3] for shift in (6, 4, 2, 0)) for byte in range(256)]
_DIGITS = str.maketrans("ACGT", "0123")


def stored_bases(declared_length: int) -> int:
    """How many bases to show: all 32 when the header's length is 0 or above 32."""
    return declared_length if 0 < declared_length <= MAX_BASES else MAX_BASES


def to_bases(value: int, length: int) -> str:
    """The last `length` bases, up to 32, of a 64-bit value."""
    return "".join([_QUARTETS[byte] for byte in value.to_bytes(8, "big")])[MAX_BASES - length :]


def from_bases(bases: str) -> int:
    """The value of the last 32 of these bases, which must be A, C, G or T."""
    return int(bases[-MAX_BASES:].translate(_DIGITS) or "0", 4)
