"""Opening BUS and BUSZ files, which are distinguished by their content."""

from busviewer.bus.format.bus_file import BusFile
from busviewer.bus.format.busz_file import BuszFile
from busviewer.bus.format.header import read_header
from busviewer.bus.format.piped import PipedRecords
from busviewer.bus.format.records import RecordSource, RecordStream
from busviewer.core.errors import PathName, reading
from busviewer.core.job import Job
from busviewer.files.input_file import InputFile, InputPipe, is_pipe


def open_records(path: PathName, job: Job | None = None) -> RecordSource:
    """A `BusFile` or a `BuszFile`. Only a header that cannot be read raises; other damage is in `findings`."""
    file = InputFile(path)
    position = 0

    def take(size: int) -> bytes:
        nonlocal position
        position += size
        return file.read(position - size, size)

    try:
        with reading(path):
            header, blocking = read_header(take)
            job = job or Job()
            return BusFile(file, header, job) if blocking is None else BuszFile(file, header, blocking, job)
    except BaseException:
        file.close()
        raise


def open_stream(path: PathName, job: Job | None = None) -> RecordStream:
    """Open a file, a pipe or "-" for one pass. A file gives a `RecordSource`."""
    if not is_pipe(path):
        return open_records(path, job)
    pipe = InputPipe(path)
    try:
        return PipedRecords(pipe)
    except BaseException:
        pipe.close()
        raise
