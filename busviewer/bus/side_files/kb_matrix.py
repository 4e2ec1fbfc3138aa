"""The count matrix that kb wrote for a run. Only its size and labels are read, to learn what kb counted."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.side_files.kallisto import read_names
from busviewer.core.errors import BusviewerError
from busviewer.files.system import open_for_reading

_END_BYTES = 1024


class KbMatrix(NamedTuple):
    """A matrix whose files' names start with `prefix`. Each method returns None if its file is missing or invalid."""

    prefix: Path

    @property
    def genes_path(self) -> Path:
        return Path(f"{self.prefix}.genes.txt")

    def genes(self) -> list[str] | None:
        with suppress(BusviewerError):
            if os.path.isfile(self.genes_path):
                return read_names(self.genes_path) or None
        return None

    def last_barcode(self) -> str | None:
        end = self._bytes(".barcodes.txt", from_end=True)
        words = end.split()
        if not words or not end.endswith(b"\n") or words[-1].strip(b"ACGT"):
            return None
        return words[-1].decode()

    def size(self, ending: str = ".mtx") -> tuple[int, ...] | None:
        """The rows, the columns and the entries that are not zero."""
        lines = (line.split() for line in self._bytes(ending).splitlines() if not line.startswith(b"%"))
        numbers = next(lines, [])
        if len(numbers) != 3 or not all(number.isdigit() for number in numbers):
            return None
        return tuple(map(int, numbers))

    def _bytes(self, ending: str, *, from_end: bool = False) -> bytes:
        path = Path(f"{self.prefix}{ending}")
        with suppress(OSError, ValueError):
            if os.path.isfile(path):
                with open_for_reading(path) as file:
                    if from_end:
                        file.seek(max(0, file.seek(0, os.SEEK_END) - _END_BYTES))
                    return file.read(_END_BYTES)
        return b""
