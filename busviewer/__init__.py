"""Look inside BUS, BUSZ, BBM and cell BAM files."""

import os
from typing import Any

from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity
from busviewer.core.version import __version__

__all__ = ["BusviewerError", "Finding", "Severity", "__version__", "open"]


def open(path: str | os.PathLike[str]) -> Any:
    """Open a file or folder for reading. Its kind is recognised from its content.

    Parameters
    ----------
    path
        A BUS, BUSZ, BBM, bigWig or BAM file, a BUSZ index, a folder of BUS files, or a cell BAM dataset.

    Returns
    -------
    A reader for that kind of file. docs/python.md lists the members of each reader.

    Raises
    ------
    BusviewerError
        If the path cannot be read, or is not of a kind that busviewer knows.
    """
    from pathlib import Path

    from busviewer.registry import identify

    return identify(path).open(Path(path))
