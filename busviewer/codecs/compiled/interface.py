"""How the machine code is called: what the compiling process and the one that runs the code agree on."""

from typing import Literal

Argument = Literal["address", "number"]

# The kernels that Python calls, by module and name. Each returns a number.
ENTRY_POINTS: dict[str, tuple[Argument, ...]] = {
    "decoder.decode": ("address", "number", "address", "number", "number", "address", "number", "address"),
    "encoder.encode": ("address", "number", "number", "address", "address", "number", "address", "address"),
    "survey.first_unsorted": ("address", "number"),
    "survey.first_padded": ("address", "number"),
}

SPARE_WORDS = 4  # words of zeros after a payload, so that a reader need not check for its end
