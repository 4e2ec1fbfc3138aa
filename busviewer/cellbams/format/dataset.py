"""A cell BAM dataset: cells, lanes, files and metrics, whichever form they came in."""

import ntpath
import posixpath
import re
from array import array
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from busviewer.cellbams.format.forms import Form
from busviewer.core.closing import Closing
from busviewer.core.findings import Advice, Finding, Severity

CHIP_SIDE = 72
CELL_FIELDS = (
    *("row", "column", "sample_id", "condition", "cell_call", "is_control", "sample_type", "img_col"),
    *("index_i7", "index_i5", "primer_i7", "primer_i5", "index_sequence"),
)
INTEGER_FIELDS = ("row", "column", "img_col")
CELL_CALLS = {"C1": "live", "C2": "dead"}
BOOLEANS = {"true": "true", "yes": "true", "on": "true", "false": "false", "no": "false", "off": "false"}
_WELL_ENDING = re.compile(r"[-_]R([0-9]{1,4})[-_]C([0-9]{1,4})\Z")
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")


def is_yaml_name(name: str) -> bool:
    return name.lower().endswith((".yaml", ".yml"))


def well_in_id(cell_id: str) -> tuple[int, int] | None:
    """A DLP cell is named SAMPLE-LIBRARY-R<row>-C<column>, or the same with underscores."""
    match = _WELL_ENDING.search(cell_id)
    return (int(match[1]), int(match[2])) if match else None


def library_in_id(cell_id: str) -> str | None:
    match = _WELL_ENDING.search(cell_id)
    return cell_id[: match.start()].rpartition(match[0][0])[2] if match else None


def _library_among(libraries: list[str], cell_id: str) -> str | None:
    """The longest that stands just before the id's well. Unlike `library_in_id`, it may hold the id's separator."""
    if not (match := _WELL_ENDING.search(cell_id)):
        return None
    stem = "-" + cell_id[: match.start()]
    return max((each for each in libraries if stem.endswith((f"-{each}", f"_{each}"))), key=len, default=None)


def _at(subject: str, line: int) -> str:
    return f"{subject}, line {line}" if line else subject


def integer(text: str | None) -> int | None:
    return int(text) if text and _INTEGER.fullmatch(text) else None


def plain_value(key: str, text: str) -> str:
    """A field's value in the one spelling that a cell keeps."""
    if key == "cell_call":
        return CELL_CALLS.get(text, text)
    if key == "is_control":
        return BOOLEANS.get(text.lower(), text)
    return str(number) if key in INTEGER_FIELDS and (number := integer(text)) is not None else text


def shortened(text: str, longest: int = 120) -> str:
    """Text from a file, cut to a length that suits a sentence."""
    return text if len(text) <= longest else text[:longest] + "…"


@dataclass(frozen=True, slots=True)
class Cell:
    """`fields` holds everything that the metadata says about the cell, as typed, and the text of its metrics row.

    `line` is 0 where there is no metadata.
    """

    id: str
    fields: dict[str, str] = field(default_factory=dict)
    line: int = 0
    field_lines: dict[str, int] = field(default_factory=dict, repr=False)

    @property
    def well(self) -> tuple[int, int] | None:
        """Row and column: as the fields give them, or else as the id does."""
        row, column = integer(self.fields.get("row")), integer(self.fields.get("column"))
        return well_in_id(self.id) if row is None or column is None else (row, column)

    @property
    def primers(self) -> str | None:
        i7, i5 = self.fields.get("primer_i7"), self.fields.get("primer_i5")
        return f"{i7}-{i5}".upper() if i7 and i5 else None

    @property
    def barcodes(self) -> set[str]:
        """The i7-i5 pairs given for the cell: two only where index_sequence contradicts the primers."""
        return {pair for pair in (self.primers, self.fields.get("index_sequence", "").upper()) if pair}

    def finding(self, severity: Severity, code: str, message: str, about: str = "", advice: str = "") -> Finding:
        """A finding at the line of the field `about`, or else of the cell."""
        line = self.field_lines.get(about, self.line)
        where = _at(f"cell {shortened(self.id)}", line)
        return Finding(severity, code, message, where, advice=advice, cell=self.id, line=line or None)


@dataclass(frozen=True, slots=True)
class ListedFile:
    name: str
    cell_id: str | None
    result_type: str | None
    line: int = 0
    filtering: str | None = None  # which cells a merged BAM holds: passed, control or contaminated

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

    @property
    def is_mitochondrial(self) -> bool:
        """single_cell_pipeline copies each cell's mitochondrial reads to a second BAM."""
        return self.name.endswith("_MT.bam")

    def finding(
        self, severity: Severity, code: str, message: str, cell: str | None = None, advice: Advice | str = ""
    ) -> Finding:
        cell = cell or self.cell_id
        owner = f" of cell {shortened(cell)}" if cell and cell not in self.name else ""
        where = _at(f"file {shortened(self.name)}{owner}", self.line)
        return Finding(severity, code, message, where, advice=advice, cell=cell, line=self.line or None)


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
    """What the metadata and the metrics tables say. `findings` are those met in reading them.

    Each of `metrics` has a number for each of `cells`, in their order, and NaN where there is none.
    """

    path: Path
    form: Form = Form.SPECIFICATION
    type: str | None = None
    version: str | None = None
    library_ids: list[str] = field(default_factory=list)
    sample_ids: list[str] = field(default_factory=list)
    cells: dict[str, Cell] = field(default_factory=dict, repr=False)
    files: list[ListedFile] = field(default_factory=list, repr=False)
    lanes: list[Lane] = field(default_factory=list, repr=False)
    findings: list[Finding] = field(default_factory=list, repr=False)
    metrics: dict[str, "array[float]"] = field(default_factory=dict, repr=False)
    tables: list[str] = field(default_factory=list, repr=False)  # the names of those that were read
    unlisted_tables: list[str] = field(default_factory=list, repr=False)
    in_tables: set[str] = field(default_factory=set, repr=False)  # the cells that have a row
    lists_cells: bool = field(default=False, repr=False)  # in its metadata; otherwise the tables say which there are

    @cached_property
    def has_metadata(self) -> bool:
        return self.form is not Form.MERGED_BAM and is_yaml_name(self.path.name)

    @cached_property
    def folder(self) -> Path:
        return self.path if self.form is Form.NEXTFLOW and not self.has_metadata else self.path.parent

    def path_of(self, file: ListedFile) -> Path | None:
        """None for a name that leaves the folder, which must never be opened."""
        relative = file.relative_path
        return None if relative is None else self.folder.absolute() / relative

    def paths(self) -> list[Path]:
        """The metadata and every file that it lists: what an output must never replace."""
        listed = (path for file in self.files if "\0" not in file.name and (path := self.path_of(file)))
        return [self.path, *listed, *(self.folder / name for name in self.unlisted_tables)]

    def library_of(self, cell: Cell) -> str:
        """Empty where nothing says."""
        if given := cell.fields.get("library_id"):
            return given
        if len(self.library_ids) == 1:
            return self.library_ids[0]
        if listed := _library_among(self.library_ids, cell.id):
            return listed
        return "" if self.has_metadata else library_in_id(cell.id) or ""

    def close(self) -> None:
        """Nothing stays open. This lets a dataset be used like every other kind of file."""
