"""Several files that appear together, or not at all."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from busviewer.core.errors import BusviewerError, PathName, UsageError, system_cause
from busviewer.core.job import Job
from busviewer.files import system
from busviewer.files.output import Output, make_folder


class OutputSet:
    """Making one refuses what may not be written, and writes nothing. All `paths` lie in one folder."""

    def __init__(self, paths: Sequence[Path], inputs: Sequence[PathName], force: bool) -> None:
        self.paths, self._inputs, self._force = list(paths), inputs, force
        self.written: list[Path] = []
        for output in map(self._output, paths) if paths[0].parent.is_dir() else ():
            output.check()
            if output.is_stream:
                raise UsageError("A matrix must go to a file, as its start is written last.", path=output.path)

    @property
    def nearest_folder(self) -> Path:
        """On the drive that the files will be on."""
        return next(folder for folder in self.paths[0].absolute().parents if folder.is_dir())

    @contextmanager
    def writing(self, job: Job) -> Iterator["Opener"]:
        """All that were opened are on disk before the first takes its name. Missing folders are made."""
        new_folders = [folder for folder in self.paths[0].absolute().parents if not folder.exists()]
        outputs: list[Output] = []

        def open_output(path: Path) -> Output:
            outputs.append(stack.enter_context(self._output(path)))
            return outputs[-1]

        try:
            make_folder(self.paths[0].parent)
            with ExitStack() as stack:
                yield open_output
                for output in outputs:
                    output.flush_to_disk()
                job.check()
        except BaseException:
            with suppress(OSError):
                for output in outputs:
                    if output.committed:
                        system.delete(output.path)
                for folder in new_folders:
                    folder.rmdir()
            raise
        self.written = [output.path for output in outputs]

    def _output(self, path: Path) -> Output:
        return Output(path, inputs=self._inputs, force=self._force)


Opener = Callable[[Path], Output]


@contextmanager
def writing_directly(output: Output) -> Iterator[Path]:
    """The unfinished file, for writes that are not at its end."""
    assert output.temporary_path
    try:
        yield output.temporary_path
    except OSError as error:
        raise BusviewerError(
            f"Cannot be written: {system_cause(error)}.", code="write-failed", path=output.path
        ) from error
