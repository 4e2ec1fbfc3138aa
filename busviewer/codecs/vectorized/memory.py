"""Keeping freed memory for the next block."""

import numpy as np


def keep_freed_memory() -> None:
    """glibc returns large freed arrays to the system, so every block would pay for its page faults again.

    Freeing one array just under 32 MB teaches it that such sizes are ordinary. The array is never touched, so it
    costs nothing, and other allocators take no notice.
    """
    np.empty(31 << 20, np.uint8)
