"""Opening the record files of one job."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from busviewer.bus.convert.same_run_check import require_one_run
from busviewer.bus.format.open_records import open_stream
from busviewer.bus.format.records import RecordStream
from busviewer.core.errors import BusviewerError, PathName
from busviewer.core.job import Job


@contextmanager
def open_inputs(sources: Sequence[PathName], job: Job) -> Iterator[list[RecordStream]]:
    """Refuses, before any long work, files that are cut short or do not belong together."""
    require_one_run(sources, job)
    with ExitStack() as stack:
        streams = [stack.enter_context(open_stream(source, job)) for source in sources]
        first = streams[0].header
        for stream in streams:
            stream.require_intact()
            if (stream.header.barcode_length, stream.header.umi_length) != (first.barcode_length, first.umi_length):
                message = (
                    f"This file’s barcodes or UMIs have a different length than those of {os.fspath(streams[0].name)}."
                )
                raise BusviewerError(
                    message, code="lengths-differ", path=stream.name, advice="Give them one at a time."
                )
        yield streams
