"""BUS files. Each function imports its work when called, so that recognising a file stays quick."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from busviewer.bus.format.header import BUS_MAGIC
from busviewer.codecs.busz import Buffer
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.files.kind import Kind, Options, Summary


def _open(path: Path) -> Any:
    from busviewer.bus.reader import BusReader

    return BusReader(path)


def _check(path: Path, options: Options, job: Job) -> list[Finding]:
    from busviewer.bus.run_check import check_run

    return check_run(path, options, job)


def _summarise(path: Path, options: Options, job: Job) -> Summary:
    from busviewer.bus.summary import summarise

    return summarise(path, options, job)


def _write_text(path: Path, write: Callable[[Buffer], None], options: Options, job: Job) -> None:
    from busviewer.bus.format.open_records import open_records
    from busviewer.bus.text import write_text

    with open_records(path, job) as source:
        write_text(source, write, options, job)


def _own_files(path: Path) -> Iterable[Path]:
    from busviewer.bus.own_files import own_files

    return own_files(path)


KIND = Kind(
    name="bus",
    title="BUS file",
    extensions=(".bus",),
    recognise=lambda _, head: head.startswith(BUS_MAGIC),
    open=_open,
    check=_check,
    summarise=_summarise,
    document="busviewer.gui.bus.document:BusDocument",
    write_text=_write_text,
    own_files=_own_files,
)
