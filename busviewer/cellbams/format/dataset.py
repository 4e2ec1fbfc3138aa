"""A cell BAM dataset: a folder whose metadata.yaml lists cells, lanes and files."""

import ntpath
import os
import posixpath
import re
from dataclasses import dataclass, field
from pathlib import Path

from busviewer.core.closing import Closing
from busviewer.core.findings import Finding, Severity

METADATA_NAMES = ("metadata.yaml", "metadata.yml")
CHIP_SIDE = 72
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")


def metadata_in(folder: Path) -> Path | None:
    return next((folder / name for name in METADATA_NAMES if os.path.lexists(folder / name)), None)


def integer(text: str | None) -> int | None:
    return int(text) if text and _INTEGER.fullmatch(text) else None


def brief(text: str, longest: int = 120) -> str:
    """Text from a file, cut to a length that suits a sentence."""
    return text if len(text) <= longest else text[:longest] + "…"


@dataclass(frozen=True, slots=True)
class Cell:
    """`fields` holds everything that the metadata says about the cell, as typed."""

    id: str
    fields: dict[str, str]
    line: int
    field_lines: dict[str, int] = field(repr=False)

    @property
    def well(self) -> tuple[int, int] | None:
        """Row and column."""
        row, column = integer(self.fields.get("row")), integer(self.fields.get("column"))
        return None if row is None or column is None else (row, column)

    @property
    def primers(self) -> str | None:
        i7, i5 = self.fields.get("primer_i7"), self.fields.get("primer_i5")
        return f"{i7}-{i5}".upper() if i7 and i5 else None

    @property
    def barcodes(self) -> set[str]:
        """The i7-i5 pairs given for the cell: two only where index_sequence contradicts the primers."""
        return {pair for pair in (self.primers, self.fields.get("index_sequence", "").upper()) if pair}

    def finding(self, severity: Severity, code: str, message: str, about: str = "") -> Finding:
        """A finding at the line of the field `about`, or else of the cell."""
        line = self.field_lines.get(about, self.line)
        return Finding(severity, code, message, f"cell {brief(self.id)}, line {line}", cell=self.id, line=line)


@dataclass(frozen=True, slots=True)
class ListedFile:
    name: str
    cell_id: str | None
    result_type: str | None
    line: int

    @property
    def relative_path(self) -> str | None:
        """The name without its `.` and `..`, or None if on any system it would leave the folder."""
        portable = posixpath.normpath(self.name.replace("\\", "/"))
        path = posixpath.normpath(self.name)
        if ntpath.splitdrive(portable)[0] or any(form.partition("/")[0] in ("", "..") for form in (portable, path)):
            return None
        return path

    @property
    def named_bam(self) -> bool:
        return self.name.lower().endswith(".bam")

    def finding(self, severity: Severity, code: str, message: str, cell: str | None = None) -> Finding:
        cell = cell or self.cell_id
        owner = f" of cell {brief(cell)}" if cell and cell not in self.name else ""
        where = f"file {brief(self.name)}{owner}, line {self.line}"
        return Finding(severity, code, message, where, cell=cell, line=self.line)


@dataclass(frozen=True, slots=True)
class Lane:
    """`number` is empty where the metadata gives the flowcell and the lane as one name."""

    flowcell: str
    number: str
    fields: dict[str, str]
    line: int

    @property
    def name(self) -> str:
        return f"{self.flowcell}_{self.number}" if self.number else self.flowcell


@dataclass
class Dataset(Closing):
    """What metadata.yaml says. `findings` are those met in reading it; no BAM has been opened."""

    path: Path
    type: str | None = None
    version: str | None = None
    library_ids: list[str] = field(default_factory=list)
    sample_ids: list[str] = field(default_factory=list)
    cells: dict[str, Cell] = field(default_factory=dict, repr=False)
    files: list[ListedFile] = field(default_factory=list, repr=False)
    lanes: list[Lane] = field(default_factory=list, repr=False)
    findings: list[Finding] = field(default_factory=list, repr=False)

    @property
    def folder(self) -> Path:
        return self.path.parent

    def path_of(self, file: ListedFile) -> Path | None:
        """None for a name that leaves the folder, which must never be opened."""
        relative = file.relative_path
        return None if relative is None else self.folder.absolute() / relative

    def paths(self) -> list[Path]:
        """The metadata and every file that it lists: what an output must never replace."""
        return [self.path, *(path for file in self.files if "\0" not in file.name and (path := self.path_of(file)))]

    def library_of(self, cell: Cell) -> str:
        """Empty where the metadata does not say."""
        return cell.fields.get("library_id") or (self.library_ids[0] if len(self.library_ids) == 1 else "")

    def close(self) -> None:
        """Nothing stays open. This lets a dataset be used like every other kind of file."""
