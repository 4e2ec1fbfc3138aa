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
    """The longest library name that comes just before the well in the id. It may itself contain - or _."""
    if not (match := _WELL_ENDING.search(cell_id)):
        return None
    stem = "-" + cell_id[: match.start()]
    return max((each for each in libraries if stem.endswith((f"-{each}", f"_{each}"))), key=len, default=None)


def _at(subject: str, line: int) -> str:
    return f"{subject}, line {line}" if line else subject


def integer(text: str | None) -> int | None:
    return int(text) if text and _INTEGER.fullmatch(text) else None


def normalised_value(key: str, text: str) -> str:
    """Normalise a field's value, such as C1 to live, or yes to true."""
    if key == "cell_call":
        return CELL_CALLS.get(text, text)
    if key == "is_control":
        return BOOLEANS.get(text.lower(), text)
    if key in INTEGER_FIELDS:
        number = integer(text)
        if number is not None:
            return str(number)
    return text


def shortened(text: str, longest: int = 120) -> str:
    """Shorten text from a file, for use in a message."""
    return text if len(text) <= longest else text[:longest] + "…"


@dataclass(frozen=True, slots=True)
class Cell:
    """One cell of a dataset.

    Attributes
    ----------
    id
        The cell's id.
    fields
        Everything that the metadata says about the cell, and the text columns of its metrics row. All values are text.
    line
        The cell's line in the metadata, or 0 if there is no metadata.
    """

    id: str
    fields: dict[str, str] = field(default_factory=dict)
    line: int = 0
    field_lines: dict[str, int] = field(default_factory=dict, repr=False)

    @property
    def well(self) -> tuple[int, int] | None:
        """The cell's row and column on the chip, from its fields or else from its id. None if neither gives them."""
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
    """A file that belongs to a dataset. `Dataset.path_of` gives its path.

    Attributes
    ----------
    name
        The file's name, relative to the dataset's folder.
    cell_id
        The cell that the file belongs to, or None, as for a merged BAM or a metrics table.
    result_type
        The kind of result that the metadata gives for the file, or None.
    line
        The file's line in the metadata, or 0 if it is not listed there.
    """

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
    def has_bam_name(self) -> bool:
        return self.name.lower().endswith(".bam")

    @property
    def is_mitochondrial(self) -> bool:
        """Whether this is the second BAM to which single_cell_pipeline copies a cell's mitochondrial reads."""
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
    """A sequencing lane of a dataset.

    Attributes
    ----------
    flowcell
        The name of the flowcell.
    number
        The lane's number as text. It is empty if the metadata gives the flowcell and the lane as one name.
    fields
        Everything that the metadata says about the lane, as text.
    line
        The lane's line in the metadata.
    """

    flowcell: str
    number: str
    fields: dict[str, str]
    line: int

    @property
    def name(self) -> str:
        return f"{self.flowcell}_{self.number}" if self.number else self.flowcell


@dataclass
class Dataset(Closing):
    """The metadata and metrics of a cell BAM dataset. `busviewer.open` returns this for a dataset.

    Opening a dataset does not examine any reads. To see those, open `path_of(file)` for one of its `files`.

    Attributes
    ----------
    path
        The metadata file, or the table, BAM or folder that was opened if there is none.
    type, version
        The values that the metadata gives, or None.
    library_ids, sample_ids
        The names of the libraries and samples.
    cells
        Each `Cell` by its id.
    files
        A `ListedFile` for each file.
    lanes
        A `Lane` for each sequencing lane.
    findings
        The problems that were found when the dataset was opened.
    metrics
        The numeric columns of the metrics tables, by name. Each has a number for each cell, in the order of `cells`,
        and NaN where it is missing.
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
    onlist_is_cell_list: bool = field(default=False, repr=False)  # if False, the cells come from the tables

    @cached_property
    def has_metadata(self) -> bool:
        return self.form is not Form.MERGED_BAM and is_yaml_name(self.path.name)

    @cached_property
    def folder(self) -> Path:
        """The folder that holds the dataset's files."""
        return self.path if self.form is Form.NEXTFLOW and not self.has_metadata else self.path.parent

    def path_of(self, file: ListedFile) -> Path | None:
        """Get the absolute path of one of the dataset's files.

        Parameters
        ----------
        file
            An item of `files`.

        Returns
        -------
        The path, or None if the name points outside the dataset's folder. Such a file must never be opened.
        """
        relative = file.relative_path
        return None if relative is None else self.folder.absolute() / relative

    def paths(self) -> list[Path]:
        """The metadata and every file that it lists: what an output must never replace."""
        listed = (path for file in self.files if "\0" not in file.name and (path := self.path_of(file)))
        return [self.path, *listed, *(self.folder / name for name in self.unlisted_tables)]

    def library_of(self, cell: Cell) -> str:
        """The cell's library, or "" if it is unknown."""
        if given := cell.fields.get("library_id"):
            return given
        if len(self.library_ids) == 1:
            return self.library_ids[0]
        if listed := _library_among(self.library_ids, cell.id):
            return listed
        if self.has_metadata:
            return ""
        return library_in_id(cell.id) or ""

    def close(self) -> None:
        """Do nothing, as no file stays open. This lets a dataset be used in a `with` block like any other reader."""
