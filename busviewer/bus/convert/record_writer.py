"""Writing BUS or BUSZ with its index and checksum, verified before it takes its name."""

import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.convert import companions
from busviewer.bus.convert.encoding import Load, in_blocks, write_bus, write_busz
from busviewer.bus.convert.options import Replace, WriteOptions
from busviewer.bus.convert.verify import Expectation, Fingerprint, verify
from busviewer.bus.format.checksum import checksum_line, checksum_path_for, new_digest
from busviewer.bus.format.header import Blocking
from busviewer.bus.format.index import index_path_for
from busviewer.bus.format.record_check import RunningSurvey
from busviewer.bus.format.records import SPAN_RECORDS, BusHeader, constant
from busviewer.codecs.busz import Buffer
from busviewer.core.errors import PathName, UsageError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.endings import require_ending
from busviewer.files.input_file import Stamp
from busviewer.files.output import Output
from busviewer.files.system import real_path
from busviewer.files.together import commit_together


class Written(NamedTuple):
    """What was written. Order and pads are checked only for BUSZ. `verified` is the stamp of the verified file."""

    size: int
    count: int  # type: ignore[assignment]  # hides tuple.count, which means nothing here
    files: list[Path]
    verified: Stamp | None
    first_unsorted: int | None
    first_padded: int | None


def blocking_for(target: PathName) -> Blocking | None:
    return Blocking() if os.fspath(target).lower().endswith(".busz") else None


def check_target(target: PathName, options: WriteOptions, inputs: Sequence[PathName] = ()) -> None:
    """Refuse, before any long work, what writing would refuse."""
    RecordWriter(target, options, inputs)


def write_records(
    target: PathName,
    header: BusHeader,
    chunks: Iterable[Buffer],
    options: WriteOptions,
    job: Job,
    *,
    inputs: Sequence[PathName] = (),
    like: PathName | None = None,
    expected_size: int = 0,
) -> Written:
    """`chunks` hold whole records, any number each. The other keywords are those of `Output`."""
    return RecordWriter(target, options, inputs, like, expected_size).write_chunks(header, chunks, job)


class RecordWriter:
    """Writes a record file with its index and checksum. Creating one only checks that the files may be written."""

    def __init__(
        self,
        target: PathName,
        options: WriteOptions,
        inputs: Sequence[PathName] = (),
        like: PathName | None = None,
        expected_size: int = 0,
    ) -> None:
        def output(path: PathName, size: int = 0, force: bool = bool(options.force)) -> Output:
            return Output(path, inputs=inputs, force=force, like=like, expected_size=size)

        if options.blocking and (fault := options.blocking.fault()):
            raise UsageError(f"{fault}.")
        self._options, self._inputs = options, inputs
        self.also: list[Output] = []  # opened and filled by the caller; they take their names with the records
        self._records = output(target, expected_size, options.force == Replace.ALL)
        if self._records.is_stream and (options.verify or options.checksum or options.index is True):
            raise UsageError(
                "Verification, a checksum, and an index without a given name all need the output to be a file, "
                "not a pipe."
            )
        index_path = index_path_for(target) if options.index is True else options.index
        self._index = output(index_path) if index_path and options.blocking else None
        self._checksum = output(checksum_path_for(target)) if options.checksum else None
        self._companions = [each for each in (self._index, self._checksum) if each]
        companions.refuse_shared_names([each.path for each in (self._records, *self._companions)])
        for each in (self._records, *self._companions):
            each.check()
        require_ending(target, "BUSZ" if options.blocking else "BUS")
        if self._index:
            require_ending(self._index.path, "a BUSZ index")

    @property
    def folder(self) -> Path | None:
        """The folder that the records will be in, or None for a pipe or a device."""
        return None if self._records.is_stream else real_path(self._records.path).parent

    def room_for(self, records: int) -> int:
        return self._options.room_for(records)

    def write_chunks(
        self, header: BusHeader, chunks: Iterable[Buffer], job: Job, total_reads: int | None = None, threads: int = 1
    ) -> Written:
        """Write chunks of any size. Verification uses a fingerprint of the chunks, and `total_reads` if given.

        `threads` encode BUSZ. Leave it at one where the chunks are made on threads, or there would be twice as many.
        """
        blocking = self._options.blocking
        fingerprint = Fingerprint(blocking is None, total_reads) if self._options.verify else None
        if blocking:
            chunks = in_blocks(chunks, blocking.records_at_once(SPAN_RECORDS))
        if fingerprint:
            chunks = fingerprint.noting(chunks)
        return self.write(header, map(constant, chunks), job, fingerprint, threads if blocking else 1)

    def write(
        self, header: BusHeader, loads: Iterable[Load], job: Job, expected: Expectation | None, threads: int
    ) -> Written:
        """Write the records. For BUSZ, each of `loads` gives whole blocks, and only the last may end in a short one."""
        output, digest = self._records, new_digest() if self._checksum else None

        def write(data: Buffer) -> None:
            job.check()
            output.write(data)
            if digest:
                digest.update(data)

        with ExitStack() as stack:
            for companion in self._companions:
                stack.enter_context(companion)
            stack.enter_context(output)
            seen, index = RunningSurvey(), b""
            if self._options.blocking:
                seen, index = write_busz(header, self._options.blocking, loads, write, threads)
            else:
                seen.count = write_bus(header, loads, write, threads)
            hexdigest = digest.hexdigest() if digest else ""
            self._fill_companions(index, hexdigest)
            verified = self._verify(header, expected, hexdigest, job) if expected and self._options.verify else None
            if expected:
                expected.confirm_source()
            job.check()
            deleted = commit_together(output, [*self._companions, *self.also], job, find_stale=self._stale_companions)
        for path in deleted:
            message = f"{path.name} belonged to an earlier file of this name, and was deleted."
            job.report(Finding(Severity.NOTE, "stale-companion", message))
        if seen.first_padded is not None:
            message = "The pad field is not zero here, and BUSZ cannot store it: it will be zero after decompression."
            record = seen.first_padded
            job.report(Finding(Severity.WARNING, "nonzero-pad", message, f"record {record:,}", record=record))
        files = [each.path for each in (output, *self._companions) if each.committed]
        return Written(output.size, seen.count, files, verified, seen.first_unsorted, seen.first_padded)

    def _fill_companions(self, index: bytes, hexdigest: str) -> None:
        if self._index:
            self._index.write(index)
        if self._checksum:
            self._checksum.write(checksum_line(hexdigest, self._records.path.name))
        for companion in self._companions:
            companion.flush_to_disk()  # so that a full disk shows before anything is renamed

    def _verify(self, header: BusHeader, expected: Expectation, hexdigest: str, job: Job) -> Stamp:
        self._records.flush_to_disk()
        path = self._records.temporary_path or self._records.path
        return verify(path, self._records.path, header, expected, hexdigest, job, self._options.threads)

    def _stale_companions(self) -> list[Path]:
        # A BUS file's checksum is left alone: people keep it to confirm that decompression was exact.
        if self._records.is_stream or not (self._options.blocking or companions.is_busz(self._records.path)):
            return []
        kept = {real_path(path) for path in (*self._inputs, *(each.path for each in (*self._companions, *self.also)))}
        names = (self._records.path, real_path(self._records.path))  # two, if written through a link
        found = {real_path(path.parent) / path.name for name in names for path in companions.companions_of(name)}
        return sorted(path for path in found if real_path(path) not in kept)
