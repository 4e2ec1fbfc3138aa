"""The output folder of one run: prepared before the first file is written, and tidied after the last."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from busviewer.batch.comparison import Comparisons, FolderMatch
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

# One lock for all folders, because two different paths may lead to the same folder.
_prepare_lock = threading.Lock()
_jobs_in_folder: Counter[str] = Counter()


class Destination:
    """The output folder that the jobs of one run share. `aside` holds another run's files, which must move first."""

    def __init__(
        self,
        run: Contents,
        sources: list[Path],
        existing: Contents,
        aside: SetAside | None,
        comparisons: Comparisons,
        *,
        copies: bool,
        archiving: bool,
    ) -> None:
        self.folder = existing.folder
        self._in_place = real_path(run.folder) == real_path(existing.folder)
        self._run, self._sources, self._existing_marks = run, sources, existing.marks
        self._aside = aside
        self._comparisons, self._archiving = comparisons, archiving
        self._files: list[SideFile] | None = None if copies else []
        self._is_ready = False
        self._copied: list[Path] = []
        self._verified_copies: list[tuple[Path, Path, Stamp | None]] = []  # a side file, its copy, and the copy's stamp
        self._finished_files = 0

    @contextmanager
    def receiving(self, job: Job) -> Iterator[list[Path]]:
        """Wrap one conversion, and yield the side files copied for it. Undo everything if no conversion succeeds."""
        folder_key = path_key(self.folder)
        while not _prepare_lock.acquire(timeout=0.1):
            job.check()
        _jobs_in_folder[folder_key] += 1
        succeeded = False
        try:
            try:
                copied = self._prepare(job)
            finally:
                _prepare_lock.release()
            yield copied
            succeeded = True
        finally:
            with _prepare_lock:
                _jobs_in_folder[folder_key] -= 1
                if succeeded:
                    self._finished_files += 1
                if not self._finished_files and not _jobs_in_folder[folder_key]:
                    self._undo()
                self._report_replaced_run(succeeded, job)

    def reason_to_keep(self, job: Job) -> str | None:
        """The reason why an original must not be deleted now, or None if it may be."""
        for source, path, stamp in self._verified_copies:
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
            side_files = Contents.of(self._run.folder).side_files  # read again: the plan of a long batch may be old
            self._files = files_to_copy(self._run.folder, side_files, self.folder, self._archiving, job)
        already = len(self._copied)
        self._verified_copies = [
            (file.source, *self._ensure_copy(file, job))
            for file in self._files
            if file.from_elsewhere or not self._in_place
        ]
        self._is_ready = True
        return self._copied[already:]

    def _require_no_other_run(self, job: Job) -> None:
        """Check the folder again: the file system may treat two names as one, and other programs may write there."""
        if self._run.side_files:
            holds = self._comparisons.folder(self._run, self._sources, Contents.of(self.folder), job, whole=False)
            if holds is FolderMatch.OTHER_RUN:
                raise self._other_run_error()
        elif files_in(self.folder, MARKS).keys() - self._existing_marks:
            raise self._other_run_error()

    def _ensure_copy(self, file: SideFile, job: Job) -> tuple[Path, Stamp | None]:
        """Copy a side file if needed. Return the path of the copy and its stamp, which is None if copying failed."""
        name = plain_name(file.name)
        if not (copy := files_in(self.folder, [name]).get(name)):
            copy = self.folder / file.name
            try:
                copy_side_file(file.source, copy, job)
                self._copied.append(copy)
                self._comparisons.remember_copy(file.source, copy)
            except OutputExists:
                pass  # another program has just written it; it is compared below
            except BusviewerError as error:
                job.report(self._not_copied(file, error))
                return copy, None
        if not self._comparisons.same_content(file.source, copy, job):
            if not file.from_elsewhere:
                raise self._other_run_error()
            # The list outside the run's folder may have been updated since, so keep the archive's copy.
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
        return Finding(Severity.WARNING, "side-file-not-copied", message, advice="Do not delete this file.")

    def _other_run_error(self) -> BusviewerError:
        message = f"Another run has appeared in {self.folder} since the batch was planned, so nothing was written."
        advice = Advice("Run the command again to keep the two runs apart.", "Retry to keep the two runs apart.")
        return BusviewerError(message, code="other-run", advice=advice)

    def _set_aside(self, job: Job) -> None:
        if self._aside and not self._aside.subfolder:
            if self._aside.has_changed:
                raise self._other_run_error()
            self._aside.move(job)

    def _undo(self) -> None:
        """Delete the copied side files, unless records that appeared meanwhile may need them. Move back the old run."""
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

    def _report_replaced_run(self, succeeded: bool, job: Job) -> None:
        if not self._aside:
            return
        if self._finished_files == len(self._sources):
            self._aside.conclude(job)
        elif not succeeded:
            self._aside.report_unfinished(Severity.WARNING, job)
        elif self._finished_files == 1:
            self._aside.report_unfinished(Severity.NOTE, job)
