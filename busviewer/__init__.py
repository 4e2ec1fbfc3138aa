"""Look inside BUS, BUSZ, BBM and cell BAM files."""

import os
from typing import Any

from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity
from busviewer.core.version import __version__

__all__ = ["BusviewerError", "Finding", "Severity", "__version__", "open"]


def open(path: str | os.PathLike[str]) -> Any:
    """A reader for the file or folder, chosen by its content. Raises `BusviewerError` if there is none."""
    from pathlib import Path

    from busviewer.registry import identify

    return identify(path).open(Path(path))
