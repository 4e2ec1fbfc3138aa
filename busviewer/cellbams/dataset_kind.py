"""Cell BAM datasets: a folder with a metadata.yaml, or that file."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.files.kind import Kind, Options, Summary

if TYPE_CHECKING:
    from busviewer.cellbams.format.dataset import Dataset

_EXTENSIONS = (".yaml", ".yml")


def _recognise(path: Path, head: bytes) -> bool:
    if head:
        return path.name.lower().endswith(_EXTENSIONS)
    return any(os.path.lexists(path / f"metadata{extension}") for extension in _EXTENSIONS)


def _open(path: Path) -> "Dataset":
    from busviewer.cellbams.format.metadata import open_dataset

    return open_dataset(path)


def _check(path: Path, options: Options, job: Job) -> list[Finding]:
    from busviewer.cellbams.dataset_summary import examine

    return examine(path, options, job)[1].findings


def _summarise(path: Path, options: Options, job: Job) -> Summary:
    from busviewer.cellbams.dataset_summary import examine, summarise

    return summarise(*examine(path, options, job))


KIND = Kind(
    name="dataset",
    title="Cell BAM dataset",
    extensions=_EXTENSIONS,
    recognise=_recognise,
    open=_open,
    check=_check,
    summarise=_summarise,
    document="busviewer.gui.cellbams.dataset.document:DatasetDocument",
)
