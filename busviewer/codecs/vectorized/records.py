"""BUS records as a numpy structured array."""

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.busz import Buffer

RECORD_DTYPE = np.dtype(
    [("barcode", "<u8"), ("umi", "<u8"), ("ec", "<i4"), ("count", "<u4"), ("flags", "<u4"), ("pad", "<u4")]
)

Records = NDArray[np.void]


def as_array(records: Buffer) -> Records:
    """A view of the bytes, not a copy."""
    return np.frombuffer(records, RECORD_DTYPE)
