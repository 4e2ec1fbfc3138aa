"""Opening BUS and BUSZ, told apart by content."""

from busviewer.core.errors import PathName, reading
from busviewer.core.job import Job
from busviewer.formats.bus import BusFile
from busviewer.formats.busz import BuszFile
from busviewer.formats.header import read_header
from busviewer.formats.input_file import InputFile, InputPipe, is_pipe
from busviewer.formats.piped import PipedRecords
from busviewer.formats.records import RecordSource, RecordStream


def open_records(path: PathName, job: Job | None = None) -> RecordSource:
    """A `BusFile` or a `BuszFile`. Only a header that cannot be read raises; other damage is in `findings`."""
    file = InputFile(path)
    position = 0

    def take(size: int) -> bytearray:
        nonlocal position
        position += size
        return file.read(position - size, size)

    try:
        with reading(path):
            header, blocking = read_header(take)
            return BusFile(file, header) if blocking is None else BuszFile(file, header, blocking, job or Job())
    except BaseException:
        file.close()
        raise


def open_stream(path: PathName, job: Job | None = None) -> RecordStream:
    """For one pass over a file, a pipe or "-". A file gives a `RecordSource`."""
    if not is_pipe(path):
        return open_records(path, job)
    pipe = InputPipe(path)
    try:
        return PipedRecords(pipe)
    except BaseException:
        pipe.close()
        raise
