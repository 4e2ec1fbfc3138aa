"""Keeping freed memory for the next block, and giving it back after a job."""

import ctypes
import sys

import numpy as np


def keep_freed_memory() -> None:
    """Keep glibc from returning large freed arrays to the system, which causes new page faults for every block.

    Freeing one array of just under 32 MB raises its threshold for that. The array is never touched, so it costs
    nothing, and other allocators are not affected.
    """
    np.empty(31 << 20, np.uint8)


def return_freed_memory() -> None:
    """Return the small arrays that glibc keeps after they are freed, so that they do not add up from job to job."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
