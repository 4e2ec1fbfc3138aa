"""Cell BAM datasets: a folder with a metadata.yaml or merged BAMs, that file, or a metrics table."""

from pathlib import Path
from typing import TYPE_CHECKING

from busviewer.cellbams.format.forms import metadata_in, nextflow_prefixes
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.files.kind import Kind, Options, Summary

if TYPE_CHECKING:
    from busviewer.cellbams.format.dataset import Dataset

_EXTENSIONS = (".yaml", ".yml", "metrics.csv", "metrics.csv.gz")


def _recognise(path: Path, head: bytes) -> bool:
    if not head:
        return bool(metadata_in(path) or nextflow_prefixes(path))
    if path.name.lower().endswith((".yaml", ".yml")):
        return True
    from busviewer.cellbams.format.metrics_table import starts_table

    return starts_table(head)


def _open(path: Path) -> "Dataset":
    from busviewer.cellbams.format.open_dataset import open_dataset

    return open_dataset(path)


def _check(path: Path, options: Options, job: Job) -> list[Finding]:
    from busviewer.cellbams.dataset_summary import check_dataset

    return check_dataset(path, options, job)[1].findings


def _summarise(path: Path, options: Options, job: Job) -> Summary:
    from busviewer.cellbams.dataset_summary import check_dataset, summarise

    return summarise(*check_dataset(path, options, job))


KIND = Kind(
    name="dataset",
    title="Cell BAM dataset",
    extensions=_EXTENSIONS,
    recognise=_recognise,
    open=_open,
    check=_check,
    summarise=_summarise,
    document="busviewer.gui.cellbams.dataset.document:DatasetDocument",
    own_files=lambda path: _open(path).paths(),
)
