"""What the names of a run's files say. They are the last evidence, used where kb's commands say nothing."""

import os
import re
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.side_files import kallisto
from busviewer.files.names import names_in
from busviewer.files.sealed import is_archive

RECORD_ENDINGS = (".bus", ".busz")
KB_SCRATCH = "tmp"  # kb leaves it behind when it stops early, or is told to keep it
KB_MATRIX = "counts_unfiltered/cells_x_genes"
# Files that identify a run. Unlike an index's transcripts or a kit's list, no two runs share them.
MARKS = (kallisto.MATRIX_EC, kallisto.RUN_INFO, kallisto.KB_INFO)

KIT_LIST = re.compile(r".+_whitelist\.txt(\.gz)?")
KB_LISTS = re.compile(r"(.+_)?whitelist\.txt|filter_barcodes\.txt")
KB_MATRIX_FOLDERS = re.compile(r"counts_(un)?filtered(_modified|_umi|_internal)*")
_KB_RECORDS = re.compile(r"(output(_umi|_internal|_modified)*|(un)?spliced)\.(un)?filtered|output_(umi|internal)")
_PART = re.compile(r"output_(umi|internal)\b|((?:un)?spliced)\b")


class Role(StrEnum):
    """How a record file was made. The roles are listed in order of preference."""

    CORRECTED = "corrected"
    SORTED = "sorted"  # kallisto's records, merely sorted
    RAW = "raw"  # kallisto's own output, or its archive
    OTHER = "other"  # nothing says how it was made
    FILTERED = "filtered"


class Origin(NamedTuple):
    """How a record file was made."""

    role: Role
    part: str = ""  # Smart-seq3's "umi" or "internal" reads; the old velocity workflow's "spliced" or "unspliced"
    replaced: bool = False  # its barcodes were replaced from a table


def stem_of(name: str) -> str:
    """A record file's name without .bus or .busz, which is the same for both forms of one file."""
    return re.sub(r"\.busz?$", "", name, flags=re.IGNORECASE)


def is_record_name(name: str) -> bool:
    return name.lower().endswith(RECORD_ENDINGS)


def is_busz_name(name: str) -> bool:
    return name.lower().endswith(".busz")


def is_generic_name(name: str) -> bool:
    """Whether this is a name like output.bus, which does not identify a run."""
    return name.startswith("output.")


def is_written_by_kb(name: str) -> bool:
    """Whether kb gives this name to a file that it makes from kallisto's output."""
    return bool(_KB_RECORDS.fullmatch(stem_of(name)))


def part_of(name: str) -> str:
    found = _PART.match(name.lower())
    if not found:
        return ""
    return found[1] or found[2]


def guess_origin(name: str) -> Origin:
    stem = stem_of(name).lower()
    words, part = set(re.split(r"[._-]", stem)), part_of(stem)
    is_modified = stem.startswith("output_modified.")
    if "filtered" in words:
        role = Role.FILTERED
    elif (
        part or is_modified or words & {"correct", "corrected"} or stem.endswith(("output.unfiltered", ".s.c", ".c.s"))
    ):
        role = Role.CORRECTED
    elif stem == "output":
        role = Role.RAW
    elif re.fullmatch(r"output[._](s|sort|sorted)", stem):
        role = Role.SORTED
    else:
        role = Role.OTHER
    return Origin(role, part, is_modified)


def record_paths(folder: Path, most: int | None = None) -> list[Path]:
    """The record files directly in a folder. If there are more than `most`, only some of those with kb's names."""
    names = list(filter(is_record_name, names_in(folder)))
    if most and len(names) > most:
        names = [name for name in names if name.startswith("output")][:most]
    return [folder / name for name in names if os.path.isfile(folder / name)]


def is_run_folder(folder: Path) -> bool:
    """Whether the record files directly in a folder are those of one run."""
    if is_archive(folder):
        return True
    paths = record_paths(folder)
    has_marks = bool(kallisto.files_in(folder, MARKS))
    return bool(paths) and (has_marks or all(path.name.startswith("output") for path in paths))


def folder_of_run(file: Path) -> Path:
    """The folder of a record file's run. A file in kb's scratch folder belongs to the run above it."""
    is_scratch = file.parent.name == KB_SCRATCH and is_run_folder(file.parent.parent)
    return file.parent.parent if is_scratch else file.parent
