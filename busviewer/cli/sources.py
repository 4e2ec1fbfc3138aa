"""Inputs that may be pipes, for the commands that take any kind of file."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from busviewer.bus.format.header import BUS_MAGIC, BUSZ_MAGIC
from busviewer.bus.format.piped import PipedRecords
from busviewer.core.errors import BusviewerError
from busviewer.core.job import Job
from busviewer.files.input_file import InputPipe, is_pipe
from busviewer.files.output import Output

_COPY_BYTES = 1 << 20


@contextmanager
def as_file(path: str, job: Job) -> Iterator[Path]:
    """The path itself or, for a pipe, a temporary copy."""
    if is_pipe(path):
        with closing(InputPipe(path)) as pipe, _copied(pipe, job) as copy:
            yield copy
    else:
        yield Path(path)


@contextmanager
def as_records_or_file(path: str, job: Job) -> Iterator[PipedRecords | Path]:
    """Like `as_file`, but piped BUS and BUSZ, which may be huge, are streamed instead of copied."""
    if not is_pipe(path):
        yield Path(path)
        return
    with closing(InputPipe(path)) as pipe:
        if pipe.peek(len(BUS_MAGIC)) in (BUS_MAGIC, BUSZ_MAGIC):
            yield PipedRecords(pipe)
        else:
            with _copied(pipe, job) as copy:
                yield copy


@contextmanager
def _copied(pipe: InputPipe, job: Job) -> Iterator[Path]:
    import tempfile

    with tempfile.TemporaryDirectory(prefix="busviewer-") as folder:
        copy = Path(folder, "piped")
        job.begin("Reading")
        with Output(copy) as output:
            while data := pipe.take(_COPY_BYTES):
                output.write(data)
                job.advance(len(data))
        try:
            yield copy
        except BusviewerError as error:
            if error.path and Path(error.path) == copy:
                error.path = pipe.name
            raise
