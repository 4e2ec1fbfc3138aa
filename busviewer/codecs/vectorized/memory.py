"""Keeping freed memory for the next block, and giving it back after a job."""

import ctypes
import sys

import numpy as np


def keep_freed_memory() -> None:
    """glibc returns large freed arrays to the system, so every block would pay for its page faults again.

    Freeing one array just under 32 MB teaches it that such sizes are ordinary. The array is never touched, so it
    costs nothing, and other allocators take no notice.
    """
    np.empty(31 << 20, np.uint8)


def return_freed_memory() -> None:
    """glibc keeps a pass's many small arrays after they are freed, and the next job would add its own to them."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
