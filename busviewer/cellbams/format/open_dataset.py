"""Opening a dataset in any of its forms: by its folder, its metadata, its metrics table or a merged BAM."""

import os
from collections import Counter
from contextlib import suppress
from pathlib import Path

from busviewer.cellbams.format.bam import BamFile
from busviewer.cellbams.format.bam_header import Header
from busviewer.cellbams.format.dataset import Cell, Dataset, ListedFile, is_yaml_name, library_in_id, well_in_id
from busviewer.cellbams.format.forms import NEXTFLOW_BAMS, Form, metadata_in, nextflow_prefixes, visible_names
from busviewer.cellbams.format.metadata import parse_metadata
from busviewer.cellbams.format.metrics_join import join_tables
from busviewer.cellbams.format.metrics_table import MetricsTable, is_table_name, read_table
from busviewer.cellbams.format.yaml_nodes import read_yaml_text
from busviewer.core.errors import BusviewerError, PathName, reading
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.input_file import InputFile


def locate_dataset(path: PathName) -> Path:
    """The file that defines a dataset: its YAML file or table, or the folder itself if it has only BAMs."""
    path = Path(path)
    with reading(path):
        if path.is_dir():
            found = metadata_in(path)
            if not found and nextflow_prefixes(path):
                return path
            if not found:
                raise BusviewerError("The folder has no metadata.yaml.", code="no-metadata")
            path = found
        elif path.name.endswith(".csv.gz.yaml") and path.with_suffix("").is_file():
            path = path.with_suffix("")  # the YAML only gives the types of that table's columns
    InputFile(path).close()  # refuses a pipe, which would never end
    return path


def open_dataset(path: PathName, job: Job | None = None, text: str | None = None) -> Dataset:
    """Read a dataset's metadata and metrics tables, but no reads.

    Parameters
    ----------
    path
        The dataset's folder, its metadata file, or a metrics table.
    job
        Receives the progress, and can cancel the reading.
    text
        The text of the metadata, if the caller has already read it.
    """
    path, job = locate_dataset(path), job or Job()
    if path.is_dir():
        dataset = Dataset(path, Form.NEXTFLOW)
    elif is_yaml_name(path.name):
        dataset = parse_metadata(path, read_yaml_text(path) if text is None else text, job)
    else:
        dataset = Dataset(path, Form.TABLE)
    tables = [read_table(path, job)] if dataset.form is Form.TABLE else _read_tables(dataset, job)
    if not dataset.onlist_is_cell_list:
        dataset.cells = {name: Cell(name) for table in tables for name in table.lines}
    if dataset.form is Form.NEXTFLOW:
        _add_nextflow_bams(dataset, job)
    join_tables(dataset, tables)
    if tables and dataset.onlist_is_cell_list:
        message = "The metadata lists the cell, but it has no row in the metrics table."
        lacking = (cell for cell in dataset.cells.values() if cell.id not in dataset.in_tables)
        dataset.findings += [cell.finding(Severity.WARNING, "cell-without-metrics", message) for cell in lacking]
    if tables and not dataset.cells and not dataset.onlist_is_cell_list and dataset.form is not Form.NEXTFLOW:
        empty = dataset.folder / tables[0].name
        raise BusviewerError("The table has column names, but no rows of cells.", code="empty-file", path=empty)
    return _finished(dataset)


def merged_dataset(path: Path, header: Header) -> Dataset | None:
    """A BAM as a dataset of its own, if its header names cells that have wells."""
    names = header.cells
    if len(names) < 2 or not any(map(well_in_id, names)):
        return None
    dataset = Dataset(path, Form.MERGED_BAM, cells={name: Cell(name) for name in names})
    filtering = next((kept for ending, kept in NEXTFLOW_BAMS.items() if path.name.endswith(ending)), "passed")
    dataset.files.append(ListedFile(path.name, None, "merged_cells_bam", filtering=filtering))
    return _finished(dataset)


def _read_tables(dataset: Dataset, job: Job) -> list[MetricsTable]:
    """Read the listed tables, or else those in the folder. A table that cannot be read becomes a finding."""
    if dataset.form.is_input or (
        dataset.onlist_is_cell_list and not dataset.cells and dataset.form is not Form.NEXTFLOW
    ):
        return []
    files = [file for file in dataset.files if is_table_name(file.name) and not file.cell_id]
    if not files:
        files = [ListedFile(name, None, "metrics") for name in visible_names(dataset.folder) if is_table_name(name)]
        dataset.unlisted_tables = [file.name for file in files]
    tables = []
    for file in files:
        path = dataset.path_of(file)
        if path is None or not os.path.isfile(path) or (file.line and not path.stat().st_size):
            continue  # the check of the listed files says what is wrong
        try:
            tables.append(read_table(path, job, file.name))
        except BusviewerError as error:
            where = f"{file.name} {error.where}".strip()
            if error.code == "no-cell-id" and dataset.form is Form.SPECIFICATION:  # which allows any table
                message = "The table has no cell_id column, so it is not read as the cells' metrics."
                dataset.findings.append(Finding(Severity.NOTE, "metrics-skipped", message, where))
            else:
                dataset.findings.append(Finding(Severity.ERROR, error.code, error.message, where, advice=error.advice))
    return tables


def _add_nextflow_bams(dataset: Dataset, job: Job) -> None:
    """Add the merged BAMs of Mondrian for Nextflow, which no metadata lists, and the cells that they name."""
    listed, named, absent = set(dataset.cells), set(), []
    for prefix in nextflow_prefixes(dataset.folder):
        for ending, filtering in NEXTFLOW_BAMS.items():
            job.check()
            file = ListedFile(prefix + ending, None, "merged_cells_bam", filtering=filtering)
            if not os.path.lexists(dataset.folder / file.name):
                absent.append(file)
                continue
            dataset.files.append(file)
            with suppress(BusviewerError), BamFile(dataset.folder / file.name) as bam:  # its check says what is wrong
                names = bam.header.cells
                named.update(names)
                if dataset.has_metadata:
                    continue
                for name in names:
                    dataset.cells.setdefault(name, Cell(name))
                    if listed and name not in listed:
                        message = "The header names this cell, but it has no row in the metrics table."
                        dataset.findings.append(file.finding(Severity.ERROR, "unknown-cell", message, name))
    if listed - named:  # otherwise the absent BAMs would have held no cell
        dataset.files += absent


def _finished(dataset: Dataset) -> Dataset:
    if dataset.form is not Form.SPECIFICATION:
        cells = dataset.cells.values()
        dataset.library_ids = dataset.library_ids or _libraries_of(dataset)
        samples = dict.fromkeys(sample for cell in cells if (sample := cell.fields.get("sample_id")))
        dataset.sample_ids = dataset.sample_ids or list(samples)
        unopened = " The files that it names are not opened." if dataset.form is Form.PIPELINE_INPUT else ""
        dataset.findings.append(Finding(Severity.NOTE, "dataset-form", f"This is {dataset.form.value}.{unopened}"))
    return dataset


def _libraries_of(dataset: Dataset) -> list[str]:
    """The libraries that the cells give, without likely typos: those that no id confirms and only one cell has."""
    given = [(library, cell) for cell in dataset.cells.values() if (library := cell.fields.get("library_id"))]
    counts = Counter(library for library, _ in given)
    most = max(counts.values(), default=0)
    valid = {
        library
        for library, cell in given
        if library_in_id(cell.id) == library
        or (library_in_id(cell.id) not in counts and (counts[library] > 1 or most == 1 or library in cell.id))
    }
    return [library for library in counts if library in valid]
