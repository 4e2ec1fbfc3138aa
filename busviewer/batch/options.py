"""The options of a batch. The defaults are the window's initial settings."""

from dataclasses import dataclass
from pathlib import Path

from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.format.header import Blocking
from busviewer.core.parallel import usable_cores

TRACK_FORMATS = {".bw": "bigWig", ".bedGraph": "bedGraph"}
MATRIX_FORMATS = {".h5ad": "h5ad", "_matrix/matrix.mtx.gz": "10x folder"}
DEFAULT_WRITING = WriteOptions(Blocking(), index=True, checksum=True, verify=True)

_MOST_THREADS = 8  # more threads only use more memory, because the disk is then the limit


def default_threads() -> int:
    return min(usable_cores(), _MOST_THREADS)


@dataclass(frozen=True)
class BatchOptions:
    folder: Path | None = None
    writing: WriteOptions = DEFAULT_WRITING  # each step sets `force` and `threads` for itself
    workers: int = 1
    if_exists: str = "skip"  # or "replace", "rename" or "refuse"
    keep_other_runs: bool = False  # even where outputs are replaced
    sort: bool = False  # sort only unsorted files; `writing.sort` sorts all files and merges equal records
    copy_side_files: bool = True  # implied by `writing.remove_source`
    track_format: str = ".bw"
    scale: float | None = None
    chrom_sizes: Path | None = None
    matrix_format: str = ".h5ad"
    only_cells: bool = False

    @property
    def replaces(self) -> bool:
        return self.if_exists == "replace"
