"""Reading metadata.yaml into a `Dataset`, in the specification's form and the others that pipelines write."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from busviewer.cellbams.format.dataset import (
    BOOLEANS,
    CELL_CALLS,
    CELL_FIELDS,
    INTEGER_FIELDS,
    Cell,
    Dataset,
    Lane,
    ListedFile,
    integer,
    shortened,
)
from busviewer.cellbams.format.forms import Form
from busviewer.cellbams.format.metrics_table import is_table_name
from busviewer.cellbams.format.pipeline_metadata import bam_template, form_of
from busviewer.cellbams.format.yaml_nodes import Mapping, Node, Quoted, RepeatedKey, Sequence, parse_yaml
from busviewer.core.errors import reading
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import plural

EXPECTED_TYPE = "dlpfastqs"
LANE_FIELDS = ("read_type", "sequencing_centre", "sequencing_instrument", "sequencing_library_id")
_PIPELINES_NEED = {
    Form.MONDRIAN_INPUT: ("sample_id", "library_id", "condition", "cell_call", "is_control"),
    Form.PIPELINE_INPUT: (
        *("row", "column", "img_col", "condition", "cell_call"),
        *("index_i7", "index_i5", "primer_i7", "primer_i5"),
    ),
}
_ITEMS_SHOWN = 20


def parse_metadata(path: Path, text: str, job: Job | None = None) -> Dataset:
    with reading(path):
        document, repeated = parse_yaml(text, job)
    root = document if isinstance(document, Mapping) else Mapping()
    reader = _MetadataReader(Dataset(path, form_of(root, path.parent), onlist_is_cell_list=True))
    reader.read(root)
    reader.dataset.findings[:0] = [_repeated_key(key, reader.dataset) for key in repeated]
    return reader.dataset


def _repeated_key(repeat: RepeatedKey, dataset: Dataset) -> Finding:
    keys = repeat.keys
    cell = None
    if keys[0] != "files":
        cell = next((key for key in keys[:3] if key in dataset.cells), None)
    message = (
        f"{shortened(keys[-1])} is already given on line {repeat.first_line}, "
        "and a pipeline would silently keep only the last."
    )
    where = f"{shortened('.'.join(keys))}, line {repeat.line}"
    return Finding(
        Severity.ERROR, "duplicate-key", message, where, advice="Remove or rename one.", cell=cell, line=repeat.line
    )


def _as_text(node: Node) -> str:
    if isinstance(node, Sequence):
        items = [shortened(item) if isinstance(item, str) else "…" for item in node[:_ITEMS_SHOWN]]
        return f"[{', '.join(items)}]"
    if isinstance(node, Mapping):
        return f"({plural(len(node), 'field')})"
    return str(node or "")


def _described(node: Node) -> str:
    if isinstance(node, Quoted):
        return f'the quoted text "{shortened(node)}"'
    if isinstance(node, str):
        return f'"{shortened(node)}"'
    if isinstance(node, Sequence):
        return "a list"
    if isinstance(node, Mapping):
        return "a mapping"
    return "empty"


def _fields_of(mapping: Mapping) -> dict[str, str]:
    return {key: node if type(node) is str else _as_text(node) for key, node in mapping.items() if node}


class _MetadataReader:
    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self._other_forms_noted: set[str] = set()

    def read(self, root: Mapping) -> None:
        form = self.dataset.form
        if form is Form.PIPELINE_INPUT:
            self._read_cells(root, 1)
            return
        is_user_written = form in (Form.MONDRIAN_INPUT, Form.NEXTFLOW)
        key = "filenames" if form is Form.PIPELINE else "files"
        lists_files = form is not Form.NEXTFLOW and (key in root or not is_user_written)
        if lists_files and (files := self._section(root, key, "at the top level", 1)):
            self._read_files(files, root.lines[key])
        meta: Mapping | Sequence | None
        if is_user_written and "meta" not in root:
            meta = root
        else:
            meta = self._section(root, "meta", "at the top level", 1, lists=False)
        if not isinstance(meta, Mapping):
            return
        line, location = (1, "at the top level") if meta is root else (root.lines["meta"], "under meta")
        self._read_overview(meta, line)
        key = "cell_ids" if "cell_ids" in meta else "cells"
        if form is Form.PIPELINE and key not in meta and any(is_table_name(file.name) for file in self.dataset.files):
            self.dataset.onlist_is_cell_list = False  # as in its annotation step
        elif cells := self._section(meta, key, location, line):
            self._read_cells(cells, meta.lines[key])
        key = "lane_ids" if "lane_ids" in meta else "lanes"
        # The pipelines' later stages list no lanes.
        lists_lanes = key in meta or form is Form.SPECIFICATION or (is_user_written and meta is not root)
        if lists_lanes and (lanes := self._section(meta, key, location, line)):
            self._read_lanes(lanes, meta.lines[key])
        if form is Form.PIPELINE:
            self._name_cells_of_files(meta)

    @property
    def _strict(self) -> bool:
        """Whether to compare the metadata with the specification. The other forms are named in one note instead."""
        return self.dataset.form is Form.SPECIFICATION

    def _report(self, severity: Severity, code: str, message: str, subject: str, line: int) -> None:
        self.dataset.findings.append(Finding(severity, code, message, f"{shortened(subject)}, line {line}", line=line))

    def _wrong_type(self, name: str, node: Node, expected: str, subject: str, line: int) -> None:
        message = f"{shortened(name)} should be {expected}, but is {_described(node)}."
        self._report(Severity.WARNING, "wrong-type", message, subject, line)

    def _note_other_form(self, message: str, subject: str, line: int) -> None:
        """Note a difference from the specification that real pipelines write. Each is reported only once."""
        if self._strict and message not in self._other_forms_noted:
            self._other_forms_noted.add(message)
            self._report(Severity.NOTE, "other-form", message, subject, line)

    def _section(
        self, parent: Mapping, name: str, location: str, line: int, *, lists: bool = True
    ) -> Mapping | Sequence | None:
        node = parent.get(name)
        if node and (isinstance(node, Mapping) or (lists and isinstance(node, Sequence))):
            return node
        if name in parent:
            message = f"The {name} section is {_described(node or None)}; it needs indented entries below it."
        else:
            message = f"There is no {name} section; add one {location}."
        self._report(Severity.ERROR, "missing-section", message, self.dataset.path.name, parent.lines.get(name, line))
        return None

    def _entries(self, section: Mapping | Sequence, noun: str, id_key: str = "") -> Iterator[tuple[str, Mapping, int]]:
        """The name, fields and line of each entry, whether the section maps names to fields or only lists them."""
        if isinstance(section, Mapping):
            for name, node in section.items():
                if node is not None and not isinstance(node, Mapping):
                    self._wrong_type("The entry", node, "a mapping of fields", f"{noun} {name}", section.lines[name])
                yield str(name), node if isinstance(node, Mapping) else Mapping(), section.lines[name]
            return
        seen: dict[str, int] = {}
        for item, line in zip(section, section.lines, strict=True):
            fields = item if isinstance(item, Mapping) else Mapping()
            label = fields.get(id_key, item)
            if not isinstance(label, str):
                self._wrong_type("The item", item, f"the name of a {noun}", f"{noun}s", line)
            elif label in seen:
                message = f"{shortened(label)} is already listed on line {seen[label]}; remove one."
                self._report(Severity.ERROR, "duplicate-key", message, f"{noun} {label}", line)
            else:
                seen[label] = line
                yield str(label), fields, line

    def _required(self, meta: Mapping, line: int, name: str, *aliases: str) -> str | None:
        """The key under which `meta` gives this required field, which may be an alias. Warns if there is none."""
        key = next((key for key in (name, *aliases) if meta.get(key)), None)
        if key is None and self._strict:
            message = f"The required field {name} is missing; add it."
            self._report(Severity.WARNING, "missing-field", message, "meta", meta.lines.get(name, line))
        elif key and key != name:
            self._note_other_form(f"{key} is read as {name}, its name in the specification.", "meta", meta.lines[key])
        return key

    def _text(self, mapping: Mapping, key: str | None, subject: str) -> str | None:
        node = mapping.get(key) if key else None
        if key and isinstance(node, Mapping | Sequence):
            self._wrong_type(key, node, "text", subject, mapping.lines[key])
        return str(node) if isinstance(node, str) and node else None

    def _names(self, meta: Mapping, key: str | None) -> list[str]:
        if key is None:
            return []
        node, line = meta[key], meta.lines[key]
        if key == "library_id" and not isinstance(node, str):
            self._wrong_type(key, node, "text", "meta", line)
        elif key == "sample_ids" and not isinstance(node, Sequence):
            self._wrong_type(key, node, "a list", "meta", line)
        elif isinstance(node, Sequence) and (odd := [item for item in node if not isinstance(item, str)]):
            self._wrong_type(f"Each item of {key}", odd[0], "text", "meta", line)
        items = [node] if isinstance(node, str) else node or []
        return list(dict.fromkeys(str(item) for item in items if isinstance(item, str)))

    def _read_overview(self, meta: Mapping, line: int) -> None:
        dataset = self.dataset
        type_key = self._required(meta, line, "type", "name")
        dataset.type = self._text(meta, type_key, "meta")
        if self._strict and type_key and dataset.type and dataset.type != EXPECTED_TYPE:
            message = f'The type is "{shortened(dataset.type)}", where the specification asks for "{EXPECTED_TYPE}".'
            self._report(Severity.WARNING, "unexpected-type", message, "meta", meta.lines[type_key])
        dataset.version = self._text(meta, self._required(meta, line, "version"), "meta")
        dataset.library_ids = self._names(meta, self._required(meta, line, "library_id", "libraries", "library_ids"))
        dataset.sample_ids = self._names(meta, self._required(meta, line, "sample_ids", "samples", "sample_id"))

    def _read_files(self, section: Mapping | Sequence, line: int) -> None:
        if isinstance(section, Sequence) and self._strict:
            self._wrong_type("files", section, "a mapping from each name to its cell_id", "files", line)
        for name, fields, line in self._entries(section, "file"):
            cell_id, result_type, filtering = (
                self._text(fields, key, f"file {name}") for key in ("cell_id", "result_type", "filtering")
            )
            self.dataset.files.append(ListedFile(name, cell_id, result_type, line, filtering))

    def _name_cells_of_files(self, meta: Mapping) -> None:
        """single_cell_pipeline has a BAM for each cell, named by a template."""
        before, after, instances = bam_template(meta)
        files = {file.name: file for file in self.dataset.files}
        for cell_id, line in instances:
            name = before + cell_id + after
            files.setdefault(name, ListedFile(name, None, None, line))
        for name, file in files.items():
            if file.has_bam_name and not file.is_mitochondrial:
                cell_id = name.removeprefix(before).removesuffix(after)
                files[name] = replace(file, cell_id=cell_id)
        self.dataset.files = list(files.values())

    def _read_cells(self, section: Mapping | Sequence, line: int) -> None:
        if isinstance(section, Sequence):
            self._note_other_form("cells is a list, where the specification maps each id to its fields.", "cells", line)
        wanted = CELL_FIELDS if self._strict else _PIPELINES_NEED.get(self.dataset.form, ())
        lacking: defaultdict[str, list[Cell]] = defaultdict(list)
        for name, nodes, cell_line in self._entries(section, "cell", "cell_id"):
            cell = self.dataset.cells[name] = Cell(name, _fields_of(nodes), cell_line, nodes.lines)
            self._normalise_cell(cell, nodes)
            for key in wanted:
                if key not in cell.fields:
                    lacking[key].append(cell)
        self._report_lacking(lacking, line)

    def _normalise_cell(self, cell: Cell, nodes: Mapping) -> None:
        """Check the types of the fields that the specification names, and normalise their values."""
        fields = cell.fields
        for key in CELL_FIELDS:
            node = nodes.get(key)
            if not node:
                continue
            if key in INTEGER_FIELDS:
                expected, right = "a whole number", type(node) is str and integer(node) is not None
            elif key == "is_control":
                word = fields[key].lower()
                fields[key] = BOOLEANS.get(word, fields[key])
                expected, right = "true or false", word in ("yes", "no") or (type(node) is str and word in BOOLEANS)
                if right and word != fields[key]:
                    self._note_other_form("is_control is yes or no, read as true or false.", "cells", nodes.lines[key])
            else:
                expected, right = "text", isinstance(node, str)
            if not right:
                message = f"{key} should be {expected}, but is {_described(node)}."
                self.dataset.findings.append(cell.finding(Severity.WARNING, "wrong-type", message, key))
                if not isinstance(node, str):
                    del fields[key]
        if "cell_call" not in fields and (pick := fields.get("pick_met")):
            fields["cell_call"] = CELL_CALLS.get(pick, pick)
            self._note_other_form(
                "pick_met is read as cell_call (C1 is live, C2 is dead).", "cells", nodes.lines["pick_met"]
            )

    def _report_lacking(self, lacking: dict[str, list[Cell]], line: int) -> None:
        def named(keys: list[str]) -> str:
            if self._strict:
                return f"the suggested {', '.join(keys)}"
            return f"{', '.join(keys).replace('cell_call', 'pick_met')}, which the pipeline reads"

        everywhere = [key for key, cells in lacking.items() if len(cells) == len(self.dataset.cells)]
        if self._strict and len(self.dataset.cells) == 1:
            everywhere = []
        if everywhere:
            self._report(Severity.NOTE, "missing-suggested-field", f"No cell gives {named(everywhere)}.", "cells", line)
        by_cell: defaultdict[str, list[str]] = defaultdict(list)
        for key, cells in lacking.items():
            if key not in everywhere:
                for cell in cells:
                    by_cell[cell.id].append(key)
        kind = (Severity.NOTE, "missing-suggested-field") if self._strict else (Severity.WARNING, "missing-field")
        for name, keys in by_cell.items():
            finding = self.dataset.cells[name].finding(*kind, f"The cell does not give {named(keys)}.")
            self.dataset.findings.append(finding)

    def _read_lanes(self, section: Mapping | Sequence, line: int) -> None:
        if isinstance(section, Sequence) and self.dataset.form not in (Form.MONDRIAN, Form.PIPELINE):
            self._wrong_type("lanes", section, "a mapping from each flowcell to its lanes", "lanes", line)
        for flowcell, lanes, flowcell_line in self._entries(section, "flowcell"):
            name, _, number = flowcell.rpartition("_")
            if self.dataset.form is Form.PIPELINE and name and number.isdigit():
                self._read_lane(name, number, lanes, flowcell_line)
            elif lanes and not any(isinstance(node, str) for node in lanes.values()):
                for number, fields, lane_line in self._entries(lanes, "lane"):
                    self._read_lane(flowcell, number, fields, lane_line)
            else:
                self._read_lane(flowcell, "", lanes, flowcell_line)

    def _read_lane(self, flowcell: str, number: str, nodes: Mapping, line: int) -> None:
        lane = Lane(flowcell, number, _fields_of(nodes), line)
        self.dataset.lanes.append(lane)
        subject = f"lane {lane.name}"
        if "sequencing_centre" not in lane.fields and "sequencing_center" in lane.fields:
            lane.fields["sequencing_centre"] = lane.fields.pop("sequencing_center")
            self._note_other_form(
                "sequencing_center is read as sequencing_centre.", subject, nodes.lines["sequencing_center"]
            )
        for key in LANE_FIELDS:
            self._text(nodes, key, subject)
        required: tuple[str, ...] = ()
        if self._strict:
            required = LANE_FIELDS
        elif self.dataset.form.is_input:
            required = ("sequencing_centre",)
        if missing := [key for key in required if key not in lane.fields]:
            message = f"The lane does not give the required {', '.join(missing)}."
            self._report(Severity.WARNING, "missing-field", message, subject, line)
