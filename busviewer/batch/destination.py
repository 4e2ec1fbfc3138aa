"""The folder that one run's records go to, made ready before the first is written and tidied after the last."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from busviewer.batch.comparison import Comparisons, Holds
from busviewer.batch.set_aside import SetAside
from busviewer.bus.convert.side_files import (
    SideFile,
    copy_side_file,
    files_to_copy,
    is_link,
    replace_link_by_copy,
    same_content,
)
from busviewer.bus.run.contents import Contents, plain_name
from busviewer.bus.run.names import MARKS
from busviewer.bus.side_files.kallisto import files_in
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.job import Job
from busviewer.files import system
from busviewer.files.input_file import Stamp
from busviewer.files.names import path_key, stamp_of
from busviewer.files.output import OutputExists, make_folder
from busviewer.files.system import real_path

# One lock for all folders, as two names may lead to one of them.
_preparing = threading.Lock()
_jobs_in: Counter[str] = Counter()


class Destination:
    """Shared by the jobs of one run. `aside` are the files of another run that must make way."""

    def __init__(
        self,
        run: Contents,
        sources: list[Path],
        there: Contents,
        aside: SetAside | None,
        comparisons: Comparisons,
        *,
        copies: bool,
        archiving: bool,
    ) -> None:
        self.folder = there.folder
        self._in_place = real_path(run.folder) == real_path(there.folder)
        self._run, self._sources, self._marks_there = run, sources, there.marks
        self._aside = aside
        self._comparisons, self._archiving = comparisons, archiving
        self._files: list[SideFile] | None = None if copies else []
        self._is_ready = False
        self._copied: list[Path] = []
        self._secured: list[tuple[Path, Path, Stamp | None]] = []  # a side file, its copy, and the copy's stamp
        self._done = 0

    @contextmanager
    def receiving(self, job: Job) -> Iterator[list[Path]]:
        """Around one conversion. Gives the side files that it copied. If no records arrive, all is put back."""
        place = path_key(self.folder)
        while not _preparing.acquire(timeout=0.1):
            job.check()
        _jobs_in[place] += 1
        arrived = False
        try:
            try:
                copied = self._prepare(job)
            finally:
                _preparing.release()
            yield copied
            arrived = True
        finally:
            with _preparing:
                _jobs_in[place] -= 1
                self._done += arrived
                if not self._done and not _jobs_in[place]:
                    self._undo()
                self._tell_of_replaced(arrived, job)

    def reason_to_keep(self, job: Job) -> str | None:
        """Why an original may not be deleted now, if so."""
        for source, path, stamp in self._secured:
            if stamp is None:
                return f"{path.name} could not be copied"
            now = stamp_of(path)
            if not stamp.is_certainly(now) and not (stamp.matches(now) and same_content(source, path, job)):
                return f"{path} was changed or removed after it was copied"
        return None

    def _prepare(self, job: Job) -> list[Path]:
        make_folder(self.folder)
        if not self._is_ready:
            self._set_aside(job)
            if not self._in_place:
                self._require_no_other_run(job)
        if self._files is None:
            beside = Contents.of(self._run.folder).side_files  # now, as a long batch was planned long ago
            self._files = files_to_copy(self._run.folder, beside, self.folder, self._archiving, job)
        already = len(self._copied)
        self._secured = [
            (file.source, *self._secure(file, job)) for file in self._files if file.from_elsewhere or not self._in_place
        ]
        self._is_ready = True
        return self._copied[already:]

    def _require_no_other_run(self, job: Job) -> None:
        """The drive has the last word: it may take two names for one, and other programs write there too."""
        if self._run.side_files:
            holds = self._comparisons.folder(self._run, self._sources, Contents.of(self.folder), job, whole=False)
            if holds is Holds.OTHER_RUN:
                raise self._taken()
        elif files_in(self.folder, MARKS).keys() - self._marks_there:
            raise self._taken()

    def _secure(self, file: SideFile, job: Job) -> tuple[Path, Stamp | None]:
        """The copy, and its stamp once it is known to be right."""
        name = plain_name(file.name)
        if not (copy := files_in(self.folder, [name]).get(name)):
            copy = self.folder / file.name
            try:
                copy_side_file(file.source, copy, job)
                self._copied.append(copy)
                self._comparisons.note_copy(file.source, copy)
            except OutputExists:
                pass  # it has just been written by another program, and is compared below
            except BusviewerError as error:
                job.report(self._not_copied(file, error))
                return copy, None
        if not self._comparisons.same_content(file.source, copy, job):
            if not file.from_elsewhere:
                raise self._taken()
            # The one outside the run's folder may have been updated since, so it cannot overrule the archive's.
            message = f"{copy} differs from {file.source}, which kb_info.json points to, and was left as it is."
            job.report(
                Finding(Severity.WARNING, "list-differs", message, advice="Make sure that it is the one kb used.")
            )
        if is_link(copy, file.source):
            try:
                replace_link_by_copy(copy, job)
            except BusviewerError as error:
                job.report(self._not_copied(file, error))
                return copy, None
        return copy, stamp_of(copy)

    def _not_copied(self, file: SideFile, error: BusviewerError) -> Finding:
        message = f"{file.source} was not copied to {self.folder}. {error.message}"
        return Finding(Severity.WARNING, "side-file-not-copied", message, advice="Keep it.")

    def _taken(self) -> BusviewerError:
        message = f"Another run has come to lie in {self.folder} since the batch was planned, so nothing was written."
        advice = Advice("Run the command again to keep the two apart.", "Retry to keep the two apart.")
        return BusviewerError(message, code="other-run", advice=advice)

    def _set_aside(self, job: Job) -> None:
        if self._aside and not self._aside.subfolder:
            if self._aside.has_changed:
                raise self._taken()
            self._aside.move(job)

    def _undo(self) -> None:
        """Records that came from elsewhere meanwhile may depend on the copies, which then stay."""
        if not (self._copied or self._aside):
            return
        self._is_ready = False
        if not Contents.of(self.folder).records:
            with suppress(OSError):
                while self._copied:
                    system.delete(self._copied[-1])
                    self._copied.pop()
        if self._aside:
            self._aside.put_back()

    def _tell_of_replaced(self, arrived: bool, job: Job) -> None:
        if not self._aside:
            return
        if self._done == len(self._sources):
            self._aside.conclude(job)
        elif not arrived:
            self._aside.tell_unfinished(Severity.WARNING, job)
        elif self._done == 1:
            self._aside.tell_unfinished(Severity.NOTE, job)
