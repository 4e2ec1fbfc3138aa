"""The registry of kinds of file. A new kind is a module with a `KIND`, and a line in `_MODULES`."""

import importlib
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from busviewer.core.errors import BusviewerError, PathName, reading
from busviewer.files.input_file import InputFile
from busviewer.files.kind import Kind
from busviewer.files.output import refuse_inputs
from busviewer.files.sniff import HEAD_BYTES, wrong_kind

KINDS_OF_RUNS = ("bus", "busz", "run_folder")

# The first kind to recognise a file takes it, so kinds with a magic number come before those without.
_MODULES = (
    "bus.bus_kind",
    "bus.busz_kind",
    "bus.index_kind",
    "cellbams.bam_kind",
    "tracks.bigwig_kind",
    "tracks.bbm_kind",
    "cellbams.dataset_kind",
    "bus.single_run_kind",
    "bus.folder_kind",
)


def all_kinds() -> list[Kind]:
    return list(_kinds())


def identify(path: PathName) -> Kind:
    """The kind of a file, by its content and then by its extension.

    If unknown, raises an error that describes the file.
    """
    path = Path(path)
    with reading(path):
        is_folder = os.path.isdir(path)
        head = b"" if is_folder else _head(path)
        for kind in _kinds():
            if (head or is_folder) and kind.recognise(path, head):
                return kind
        if is_folder:
            message = (
                "This folder holds neither BUS or BUSZ files nor a cell BAM dataset (a metadata.yaml, or merged "
                "*_cells.bam files)."
            )
            raise BusviewerError(message, code="wrong-kind")
        for kind in _kinds():
            if head and path.name.lower().endswith(kind.extensions):
                return kind
        raise wrong_kind(
            head, "a BUS, BUSZ, BBM, bigWig or BAM file, an index, or a dataset's metadata or metrics table"
        )


def refuse_own_files(target: PathName, sources: Iterable[PathName]) -> None:
    """Raise if `target` would replace one of `sources`, or a file of their run, study or dataset."""
    refuse_inputs(target, (path for source in sources for path in _with_own_files(Path(source))))


def _with_own_files(source: Path) -> Iterator[Path]:
    yield source
    if os.path.isfile(source) or os.path.isdir(source):  # a pipe can be read only once
        with suppress(BusviewerError):  # reading the source will report that
            if own_files := identify(source).own_files:
                yield from own_files(source)


def chromosomes_of(path: PathName) -> dict[str, int] | None:
    """The chromosome lengths that a file such as a BAM lists. None for any other file, which may be a list of sizes."""
    if not os.path.isfile(path):
        return None
    with reading(path):
        head = _head(Path(path))
        for kind in _kinds():
            if head and kind.chromosomes and kind.recognise(Path(path), head):
                return kind.chromosomes(Path(path))
    return None


def _head(path: Path) -> bytes:
    with InputFile(path) as file:
        return file.read(0, HEAD_BYTES)


def _kinds() -> Iterator[Kind]:
    return (importlib.import_module(f"busviewer.{name}").KIND for name in _MODULES)
