"""The decorator, the types and the processor instructions that all kernels use."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])

U: TypeAlias = np.uint64
Words: TypeAlias = NDArray[np.uint64]
Halves: TypeAlias = NDArray[np.uint32]

ZERO, ONE, TWO = U(0), U(1), U(2)
MAX_32, MAX_64 = U(2**32 - 1), U(2**64 - 1)

# A record is a row of four words, or of eight halves.
BARCODE, UMI, EC_AND_COUNT, FLAGS_AND_PAD = map(U, range(4))
EC, COUNT, FLAGS, PAD = map(U, range(4, 8))

# With no wrappers and no checks for division by zero, the code needs nothing of numba or Python to run.
_OPTIONS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}


def entry_point(function: Function) -> Function:
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Inlining also removes the counting of references to arrays, which would call into numba."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def _leading_zeros(typing_context: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero_is_undefined = context.get_constant(numba.boolean, False)
        return builder.ctlz(arguments[0], zero_is_undefined)

    return numba.uint64(numba.uint64), build


def _trailing_zeros(typing_context: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero_is_undefined = context.get_constant(numba.boolean, False)
        return builder.cttz(arguments[0], zero_is_undefined)

    return numba.uint64(numba.uint64), build


# Both give 64 for a word of zeros.
leading_zeros: Callable[[U], U] = intrinsic(_leading_zeros)
trailing_zeros: Callable[[U], U] = intrinsic(_trailing_zeros)


@inlined
def round_up(number: U, power_of_two: U) -> U:
    return (number + power_of_two - ONE) & ~(power_of_two - ONE)
