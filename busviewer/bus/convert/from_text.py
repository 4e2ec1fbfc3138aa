"""Text to BUS, as `bustools fromtext` does it."""

import os

from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.convert.record_writer import RecordWriter, Written, blocking_for
from busviewer.bus.format.text_lines import BusLines
from busviewer.core.errors import PathName
from busviewer.core.job import Job


def bus_from_text(source: PathName, target: PathName, job: Job, force: bool = False) -> Written:
    """Writes BUSZ if the target's name ends in .busz."""
    writer = RecordWriter(target, WriteOptions(blocking_for(target), force=force, threads=1), [source], source)
    job.begin("Converting", os.path.getsize(source) if os.path.isfile(source) else None)
    lines = BusLines(source, job)
    return writer.write_chunks(lines.header, lines.chunks(), job)
