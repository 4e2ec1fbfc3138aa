"""A BUSZ index by itself. It is compared with its BUSZ file if that is in the same folder."""

from collections.abc import Iterable
from pathlib import Path

from busviewer.bus.format.busz_file import BuszFile
from busviewer.bus.format.index import INDEX_MAGIC, BuszIndex, busz_path_for, compare_index, read_index
from busviewer.bus.format.open_records import open_records
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.kind import Kind, Options, Summary


def _findings(index: BuszIndex, job: Job) -> list[Finding]:
    why = "its BUSZ file is not in the same folder."
    if busz_path := busz_path_for(index.path):
        try:
            with open_records(busz_path, job) as source:
                if isinstance(source, BuszFile):
                    return compare_index(index, source, job).findings
        except BusviewerError as error:
            why = f"{busz_path.name} cannot be read. {error.message}"
    return [*index.findings, Finding(Severity.NOTE, "index-alone", f"The index was checked only by itself, as {why}")]


def _summarise(path: Path, _: Options, job: Job) -> Summary:
    index = read_index(path)
    facts = [
        ("Blocks", f"{index.block_count:,}"),
        ("Records in a block", f"{index.block_size:,}"),
        ("Records in the last block", f"{index.last_block_size:,}"),
    ]
    data = {"numBlocks": index.block_count, "blockSize": index.block_size, "lastBlockSize": index.last_block_size}
    busz_path = busz_path_for(path)
    return Summary(facts, data, _findings(index, job), [busz_path] if busz_path else [])


def _own_files(path: Path) -> Iterable[Path]:
    from busviewer.bus.own_files import own_files

    return own_files(busz_path_for(path) or path)


KIND = Kind(
    name="busz_index",
    title="BUSZ index",
    extensions=(".busz.idx",),
    recognise=lambda _, head: head.startswith(INDEX_MAGIC),
    open=read_index,
    check=lambda path, _, job: _findings(read_index(path), job),
    summarise=_summarise,
    document="busviewer.gui.bus.index_document:IndexDocument",
    own_files=_own_files,
)
