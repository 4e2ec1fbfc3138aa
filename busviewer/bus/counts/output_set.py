"""Several files that appear together, or not at all."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from busviewer.bus.counts.earlier_matrix import Leftovers, is_matrix
from busviewer.core.errors import BusviewerError, PathName, UsageError, system_cause
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.job import Job
from busviewer.files import system
from busviewer.files.output import Output, OutputExists, make_folder
from busviewer.files.together import commit_together, was_interrupted


class OutputSet:
    """The files of a matrix, all in one folder. Creating one only checks that they may be written.

    The first path is the matrix, which exists only while all the others do. `find_leftovers` finds what an earlier
    matrix left under other names. It is given the paths that are written, and whether a matrix had this name.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        inputs: Sequence[PathName],
        force: bool,
        find_leftovers: Callable[[Sequence[Path], bool], Leftovers] = lambda *_: Leftovers([], []),
    ) -> None:
        self.paths, self._inputs, self._force = list(paths), inputs, force
        self._find_leftovers = find_leftovers
        self._was_interrupted = was_interrupted(paths[0])
        if paths[0].parent.is_dir():
            for output in map(self._output, paths):
                output.check()
                if output.is_stream:
                    message = "A matrix must be written to a file, because its header is written last."
                    raise UsageError(message, path=output.path)
        self._stale(paths)

    @property
    def nearest_folder(self) -> Path:
        """The nearest existing folder, which is on the drive that the files will be on."""
        return next(folder for folder in self.paths[0].absolute().parents if folder.is_dir())

    @contextmanager
    def writing(self, job: Job) -> Iterator["Opener"]:
        """Yield a function that opens each file.

        All are on disk before the first is renamed. Missing folders are made.
        """
        new_folders = [folder for folder in self.paths[0].absolute().parents if not folder.exists()]
        outputs: dict[Path, Output] = {}

        def open_output(path: Path) -> Output:
            outputs[path] = stack.enter_context(self._output(path))
            return outputs[path]

        try:
            make_folder(self.paths[0].parent)
            with ExitStack() as stack:
                yield open_output
                for output in outputs.values():
                    output.flush_to_disk()
                written = [path for path in self.paths if path in outputs]
                matrix, *others = (outputs[path] for path in written)
                find_stale = partial(self._stale, written)
                deleted = commit_together(matrix, others, job, find_stale=find_stale, needs_others=True)
        except BaseException:
            with suppress(OSError):
                for folder in new_folders:
                    folder.rmdir()
            raise
        for path in deleted:
            message = f"{path.name} is from an earlier count, and was deleted."
            job.report(Finding(Severity.NOTE, "stale-matrix", message))
        left = self._find_leftovers(written, False)
        for path in (*left.certain, *left.doubtful):
            message = f"{path.name} is from an earlier count or another program, and does not belong to this matrix."
            job.report(Finding(Severity.WARNING, "stale-matrix", message, advice="Delete it or move it away."))

    def _stale(self, written: Sequence[Path]) -> list[Path]:
        """The leftovers to delete. Like replacing a file, that needs `force`."""
        had_matrix = self._was_interrupted or is_matrix(self.paths[0])
        found = self._find_leftovers(written, had_matrix).certain
        stale = [path for path in found if not any(system.same_file(path, each) for each in self._inputs)]
        if stale and not (self._force or self._was_interrupted):
            advice = Advice("Use --force to replace that matrix.", "Remove it, or choose to replace outputs.")
            raise OutputExists("This is a part of an earlier matrix.", path=stale[-1], advice=advice)
        return stale

    def _output(self, path: Path) -> Output:
        is_leftover = self._was_interrupted and path != self.paths[0]
        return Output(path, inputs=self._inputs, force=self._force or is_leftover)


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
