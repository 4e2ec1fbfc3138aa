"""The files that the metadata lists, compared with those that the folder holds."""

import os
import stat
import time
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from busviewer.cellbams.format.dataset import Dataset, ListedFile, shortened
from busviewer.cellbams.format.forms import METADATA_NAMES, Form
from busviewer.core.errors import system_cause
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.sniff import wrong_kind

_INDEX_ENDINGS = (".bai", ".csi")
# `stat` takes the GIL back before a waiting thread has woken, and that thread's wait then starts again.
# Without a short sleep, a loop of them can freeze the window until it ends.
_FILES_BETWEEN_SLEEPS = 16


class ListedBam(NamedTuple):
    file: ListedFile
    path: Path
    size: int
    cell_id: str | None  # None for a merged BAM


@dataclass
class Listing:
    """`bams` are the listed BAMs that exist. `cells_with_files` have a listed BAM, whether or not it exists."""

    bams: list[ListedBam] = field(default_factory=list)
    cells_with_files: set[str] = field(default_factory=set)
    lost_merged_bams: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    @property
    def size(self) -> int:
        return sum(bam.size for bam in self.bams)


def list_files(dataset: Dataset, job: Job) -> Listing:
    listing = Listing()
    cells_with_bams = {file.cell_id for file in dataset.files if file.has_bam_name}
    job.begin("Finding the files", len(dataset.files), "files")
    for number, file in enumerate(dataset.files, 1):
        job.advance(1)
        if not number % _FILES_BETWEEN_SLEEPS:
            time.sleep(1e-4)
        is_bam = file.has_bam_name or _is_only_file_of_cell(file, dataset, cells_with_bams)
        if _is_second_bam(file, dataset):
            is_bam = False
        cell_id = _cell_of(file, dataset) if is_bam else None
        listing.findings += _check_entry(file, dataset, is_bam)
        path = dataset.path_of(file)
        size = _size_or_finding(file, path, is_bam)
        if cell_id:
            listing.cells_with_files.add(cell_id)
        if isinstance(size, Finding):
            listing.findings.append(size)
            if is_bam and not cell_id:
                listing.lost_merged_bams.append(file.name)
        elif is_bam and path:
            listing.bams.append(ListedBam(file, path, size, cell_id))
    if dataset.files and dataset.form in (Form.SPECIFICATION, Form.MONDRIAN, Form.PIPELINE):
        listing.findings += _unlisted_bams(dataset, job)
    return listing


def _is_only_file_of_cell(file: ListedFile, dataset: Dataset, cells_with_bams: set[str | None]) -> bool:
    """A cell's only file must be its BAM, whatever it is called, unless a merged BAM may hold the cell."""
    if dataset.form is not Form.SPECIFICATION or file.result_type or not file.cell_id:
        return False
    has_merged_bam = None in cells_with_bams
    return not (file.cell_id in cells_with_bams or has_merged_bam or file.name.endswith(_INDEX_ENDINGS))


def _is_second_bam(file: ListedFile, dataset: Dataset) -> bool:
    return dataset.form is Form.PIPELINE and file.is_mitochondrial


def _cell_of(file: ListedFile, dataset: Dataset) -> str | None:
    stem = file.name.rpartition("/")[2][: -len(".bam")]
    if file.cell_id:
        return file.cell_id
    return stem if stem in dataset.cells else None


def _check_entry(file: ListedFile, dataset: Dataset, is_bam: bool) -> Iterator[Finding]:
    if dataset.has_metadata and file.relative_path == dataset.path.name:
        yield file.finding(Severity.WARNING, "lists-itself", "The metadata lists itself.", advice="Remove this entry.")
    if file.cell_id is None:
        if is_bam and not file.result_type:
            message = "The required field cell_id is missing."
            advice = "Add it, or a result_type if the BAM holds many cells."
            yield file.finding(Severity.WARNING, "missing-field", message, _cell_of(file, dataset), advice)
    elif dataset.cells and file.cell_id not in dataset.cells:
        message = f"The file's cell {shortened(file.cell_id)} is not among the metadata's cells."
        yield file.finding(Severity.ERROR, "unknown-cell", message, advice="Correct the entry, or add the cell.")
    elif is_bam and dataset.form is Form.SPECIFICATION and file.relative_path not in (None, f"{file.cell_id}.bam"):
        message = f"The specification asks for the name {shortened(file.cell_id)}.bam, and not in a subfolder."
        yield file.finding(Severity.WARNING, "file-name", message)


def _size_or_finding(file: ListedFile, path: Path | None, is_bam: bool) -> int | Finding:
    if path is None:
        message = "The path is absolute or points outside the dataset's folder, so it was not opened."
        return file.finding(Severity.ERROR, "path-outside", message, advice="Move or link the file into the folder.")
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        what = "is a link to a file that does not exist" if os.path.islink(path) else "is not in the folder"
        advice = "Restore it, or remove its entry." if file.line else "Restore it."
        return file.finding(Severity.ERROR, "missing-file", f"The file {what}.", advice=advice)
    except OSError as error:
        return file.finding(Severity.ERROR, "unreadable", f"Cannot be read: {system_cause(error)}.")
    if stat.S_ISDIR(status.st_mode) and not is_bam:
        return 0
    if not stat.S_ISREG(status.st_mode):
        what = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or device"
        return file.finding(Severity.ERROR, "not-a-file", f"This is {what}, not a file, so it was not opened.")
    if not status.st_size:
        empty = wrong_kind(b"", "a file")
        return file.finding(Severity.ERROR, empty.code, empty.message, advice=empty.advice)
    return status.st_size


def _unlisted_bams(dataset: Dataset, job: Job) -> Iterator[Finding]:
    # macOS stores accents apart from their letters.
    listed = {unicodedata.normalize("NFC", file.relative_path or "") for file in dataset.files}
    for folder, subfolders, names in os.walk(dataset.folder):
        job.check()
        inside = Path(folder).relative_to(dataset.folder)
        if inside.parts and any(name in names for name in METADATA_NAMES):
            subfolders.clear()  # another dataset
            continue
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        prefix = f"{inside.as_posix()}/" if inside.parts else ""
        for name in sorted(name for name in names if name.lower().endswith(".bam") and not name.startswith(".")):
            own = name.replace("_MT.bam", ".bam") if dataset.form is Form.PIPELINE else name
            if listed.isdisjoint(unicodedata.normalize("NFC", prefix + each) for each in (name, own)):
                cell = name[:-4] if name[:-4] in dataset.cells else None
                message = "The metadata does not list this BAM, so a pipeline will skip it."
                advice = "Add it to the metadata, or move it out of the folder."
                yield Finding(
                    Severity.WARNING, "unlisted-bam", message, f"file {prefix}{name}", advice=advice, cell=cell
                )
