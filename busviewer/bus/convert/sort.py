"""Sorting any number of records within a fixed memory: sort short runs, then merge them."""

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.convert.record_writer import RecordWriter
from busviewer.bus.convert.same_run_check import require_one_run
from busviewer.bus.convert.sort_plan import DEFAULT_MEMORY, LEAST_MEMORY, SortPlan, plan_sort
from busviewer.bus.convert.sort_runs import KeptRun, Run, Spill, merge_runs
from busviewer.bus.format.open_records import open_stream
from busviewer.bus.format.records import BusHeader, Piece, RecordStream
from busviewer.codecs.backend import useful_threads
from busviewer.codecs.busz import RECORD, Buffer
from busviewer.codecs.record_sort import record_sorter
from busviewer.core.errors import BusviewerError, PathName, UsageError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.parallel import ordered_map
from busviewer.core.units import format_size
from busviewer.files.input_file import is_pipe
from busviewer.files.output import require_space
from busviewer.files.scratch import scratch_folder

Source = PathName | RecordStream  # a stream is left open


class SortedRecords(NamedTuple):
    """The result of a sort. `chunks` can be read once. `input_reads` is the inputs' total, before any merging."""

    header: BusHeader
    chunks: Iterator[Buffer]
    input_reads: int


@contextmanager
def sorted_records(
    sources: Sequence[Source],
    *,
    memory: int = DEFAULT_MEMORY,
    temporary: PathName | None = None,
    threads: int = 1,
    writer: RecordWriter | None = None,
    job: Job,
) -> Iterator[SortedRecords]:
    """Sort the records of `sources`, which are all read when the `with` block is entered.

    `temporary` is a folder, or a folder and the start of a name. `writer` is where the records will go: its free space
    is checked first, and its folder is the default for `temporary`.
    """
    if temporary is None and writer:
        temporary = writer.folder
    if memory < LEAST_MEMORY:
        message = (
            f"Sorting needs at least {format_size(LEAST_MEMORY)} of memory, "
            f"so it uses that instead of {format_size(memory)}."
        )
        job.report(Finding(Severity.WARNING, "memory-raised", message))
    plan = plan_sort(max(memory, LEAST_MEMORY), useful_threads(threads))
    with closing(_Sorter(plan, *_temporary_location(temporary), job)) as sorter:
        header = sorter.read(sources, writer)
        sorter.reduce_runs()
        job.begin("Merging", sum(run.size for run in sorter.runs))
        with closing(merge_runs(sorter.runs, plan, job)) as chunks:
            yield SortedRecords(header, chunks, sorter.reads)


def _temporary_location(temporary: PathName | None) -> tuple[Path, str]:
    name = scratch_folder() if temporary is None else os.fspath(temporary)
    folder, prefix = (name, "") if os.path.isdir(name) else os.path.split(name)
    if not os.path.isdir(folder or os.curdir):
        raise BusviewerError("This folder for temporary files does not exist.", code="no-scratch-space", path=folder)
    return Path(folder), prefix[:50] or ".busviewer-sort."


def _is_file(source: Source) -> bool:
    return source.known_count is not None if isinstance(source, RecordStream) else not is_pipe(source)


def _name(source: Source) -> PathName:
    return source.name if isinstance(source, RecordStream) else source


def _opened(source: Source) -> AbstractContextManager[RecordStream]:
    return nullcontext(source) if isinstance(source, RecordStream) else open_stream(source)


class _Sorter:
    def __init__(self, plan: SortPlan, folder: Path, prefix: str, job: Job) -> None:
        self.runs: list[Run] = []
        self.reads = 0
        self._plan, self._folder, self._prefix, self._job = plan, folder, prefix, job
        self._spill = Spill(folder, prefix)
        self._room = plan.kept_bytes
        self._first: tuple[PathName, BusHeader] | None = None

    def close(self) -> None:
        self.runs.clear()
        self._spill.close()

    def read(self, sources: Sequence[Source], writer: RecordWriter | None) -> BusHeader:
        """Make runs of all records. Returns the last header, as bustools does."""
        if not sources:
            raise UsageError("Name a file to sort.")
        require_one_run((_name(source) for source in sources if _is_file(source)), self._job)
        size = self._check_files_first(sources)
        if writer:
            self._check_output_space(writer, size)
        self._job.begin("Sorting", size if all(map(_is_file, sources)) else None)
        for source in sources:
            with _opened(source) as stream:
                self._require_compatible(stream)
                self._read_stream(stream)
        return stream.header

    def _check_files_first(self, sources: Sequence[Source]) -> int:
        """Refuse what can be refused before any work. Returns the bytes of records in the files among the sources."""
        size = 0
        for source in filter(_is_file, sources):
            with _opened(source) as stream:
                self._job.check()
                self._require_compatible(stream)
                size += (stream.known_count or 0) * RECORD.size
        if size > self._room:
            self._spill.require_space(size - self._room)
        return size

    def _check_output_space(self, writer: RecordWriter, size: int) -> None:
        """Warn if the output may not fit. It is not an error, because nearly all records may merge."""
        if (folder := writer.folder) is None:
            return
        with suppress(OSError):  # writing will name the cause
            spilled = max(size - self._room, 0) if folder.stat().st_dev == self._folder.stat().st_dev else 0
            try:
                require_space(folder, spilled + writer.room_for(size // RECORD.size), folder)
            except BusviewerError as error:
                message = f"{error.message} The sort continues, because it needs less space if many records merge."
                self._job.report(Finding(Severity.WARNING, "low-space", message))

    def _require_compatible(self, stream: RecordStream) -> None:
        stream.require_intact()
        if self._first is None:
            self._first = (stream.name, stream.header)
        name, first = self._first
        for what, ours, theirs in (
            ("barcodes", stream.header.barcode_length, first.barcode_length),
            ("UMIs", stream.header.umi_length, first.umi_length),
        ):
            if ours != theirs:
                message = (
                    f"This file’s {what} have {ours} bases and those of {os.fspath(name)} have {theirs}, "
                    "so the two cannot be merged into one file. Sort them separately."
                )
                raise BusviewerError(message, code="lengths-differ", path=stream.name)

    def _read_stream(self, stream: RecordStream) -> None:
        with closing(ordered_map(self._sort_pieces, self._groups(stream), self._plan.threads)) as results:
            for runs, records, reads in results:
                while runs:
                    self._keep(runs.pop())
                self.reads += reads
                self._job.advance(records * RECORD.size)
        stream.confirm_unchanged()
        stream.require_intact()

    def _groups(self, stream: RecordStream) -> Iterator[list[Piece]]:
        """Group the pieces so that each group makes one run."""
        group: list[Piece] = []
        for piece in stream.joined_pieces(max(self._plan.run_records // 8, 1)):
            if group and piece.span.stop - group[0].span.start > self._plan.run_records:
                yield group
                group = []
            group.append(piece)
        if group:
            yield group

    def _sort_pieces(self, group: list[Piece]) -> tuple[list[Buffer], int, int]:
        """The runs, the records and the reads. There are several runs only if one block is longer than a run."""
        sorter = record_sorter()
        pieces = []
        for piece in group:
            self._job.check()
            pieces.append(memoryview(piece.load()))
        step = self._plan.run_records * RECORD.size
        parts = [pieces] if len(pieces) > 1 else [[pieces[0][at : at + step]] for at in range(0, len(pieces[0]), step)]
        runs = [sorter.sort_records(part) for part in parts]
        return runs, sum(map(len, pieces)) // RECORD.size, sum(map(sorter.total_reads, pieces))

    def _keep(self, records: Buffer) -> None:
        if len(records) <= self._room:
            self._room -= len(records)
            self.runs.append(KeptRun(records))
        else:
            self.runs.append(self._spill.add([records]))

    def reduce_runs(self) -> None:
        """Merge runs into longer ones until one pass can take them all."""
        fan_in = self._plan.fan_in
        while len(self.runs) > fan_in:
            self._job.begin("Merging runs", sum(run.size for run in self.runs))
            shorter, self.runs = self.runs, []
            with closing(self._spill):
                self._spill = Spill(self._folder, self._prefix)
                for start in range(0, len(shorter), fan_in):
                    with closing(merge_runs(shorter[start : start + fan_in], self._plan, self._job)) as chunks:
                        self.runs.append(self._spill.add(chunks))
