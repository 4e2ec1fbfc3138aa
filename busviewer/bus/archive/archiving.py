"""Archiving one run, from its plan to the deletion of its originals."""

import errno
import os
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from busviewer.bus.archive.countable import wrong_matrix_ec_findings
from busviewer.bus.archive.plan import ArchiveOptions, Plan, Source, plan_archive
from busviewer.bus.archive.rebuilding import ListCache
from busviewer.bus.archive.removal import remove_originals
from busviewer.bus.archive.unfinished import writing
from busviewer.bus.archive.vault import VaultLocation
from busviewer.bus.archive.writing import ArchiveWriter, Hashed
from busviewer.bus.convert.sort_plan import DEFAULT_MEMORY, plan_sort
from busviewer.bus.run.archived import findings_in
from busviewer.bus.run.folders import refresh_listing
from busviewer.bus.side_files.manifest import Manifest
from busviewer.core.errors import BusviewerError, FileChanged, reading
from busviewer.core.findings import Finding, Severity, has_errors
from busviewer.core.job import Job
from busviewer.core.parallel import ordered_map
from busviewer.files.names import names_in, stamp_of
from busviewer.files.output import make_folder, require_space
from busviewer.files.scratch import scratch_folder, using_scratch
from busviewer.files.sealed import sha256_of

_ATTEMPTS = 4
_BEST_RATIOS = {True: 3, False: 20}  # of the raw file, by whether its order is kept


@dataclass(frozen=True)
class Archived:
    """The result of archiving a run. `folder` is None if only a note was left of the run, and it names no archive."""

    folder: Path | None
    was_done: bool  # before this call
    original_size: int = 0
    size: int = 0
    freed: int = 0  # by deleting originals
    manifest: Manifest | None = None
    deleted: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


def archive_run(source: Source, vault: Path, options: ArchiveOptions, lists: ListCache, job: Job) -> Archived:
    """Archive one run, or raise if that is impossible.

    If the run has errors, they are reported and its originals kept.
    """
    attempts_left = _ATTEMPTS
    while source.run.files:
        attempt = _Attempt(source, vault, options, lists, job)
        try:
            return attempt.run()
        except BusviewerError as error:
            if error.code == "not-deleted":  # this attempt itself deleted the missing files
                raise
            # Another process may be archiving the same run, and have deleted its files or this one's hidden folder.
            now = refresh_listing(source.run)
            if now.files == source.run.files:
                attempts_left -= 1
                if not attempts_left or not attempt.should_retry:
                    raise
            if not now.files and not now.archive:
                raise
            source = source._replace(run=now)
    return Archived(source.run.archive, was_done=True)


class _Attempt:
    def __init__(self, source: Source, vault: Path, options: ArchiveOptions, lists: ListCache, job: Job) -> None:
        self._source, self._vault, self._options, self._lists, self._job = source, vault, options, lists, job
        self.should_retry = False

    def run(self) -> Archived:
        job, options = self._job, self._options
        plan = plan_archive(self._source, options, self._lists, job)
        if refresh_listing(self._source.run).files != self._source.run.files:
            # The findings on a run that is being deleted would be false.
            raise FileChanged("A record file was deleted or moved while it was open.", path=self._source.run.path)
        self._report(plan.findings)
        make_folder(self._vault)
        hashes = self._hash(plan)
        location = VaultLocation(self._vault, plan, hashes, options.keep_order)
        done = location.find_done(job)
        try:
            folder, manifest = done or self._write(plan, hashes, location)
        except BusviewerError as error:
            # What a killed attempt left may be what fills the drive.
            self.should_retry |= _is_lack_of_space(error) and location.clear_hidden_folders()
            raise
        location.clear_hidden_folders()
        location.clear_claims()
        location.flush_name(folder)
        errors = [finding for finding in findings_in(manifest) if finding.severity is Severity.ERROR]
        if options.remove_source and not has_errors([*plan.findings, *errors]):
            errors = wrong_matrix_ec_findings(folder, job, options.threads)
        self._report(errors)
        deleted = []
        if options.remove_source and has_errors([*plan.findings, *errors]):
            message = "The run was archived, but its originals are kept because of the error above."
            job.report(Finding(Severity.WARNING, "source-kept", message))
        elif options.remove_source:
            deleted = remove_originals(plan, hashes, folder, job)
        return Archived(
            folder=folder,
            was_done=done is not None,
            original_size=sum(hashed.stamp.size for hashed in hashes.values()),
            size=sum(stamp.size for name in names_in(folder) if (stamp := stamp_of(folder / name))),
            freed=sum(hashes[original.name].stamp.size for original in deleted),
            manifest=manifest,
            deleted=[original.name for original in deleted],
            left_out=plan.left_out,
        )

    def _report(self, findings: list[Finding]) -> None:
        for finding in findings:
            if all((finding.code, finding.message) != (each.code, each.message) for each in self._job.findings):
                self._job.report(finding)

    def _hash(self, plan: Plan) -> dict[str, Hashed]:
        stamps = {each: stamp_of(each.path) for each in plan.originals}
        sizes = {each: stamp.size if stamp else 0 for each, stamp in stamps.items()}
        largest_first = sorted(sizes, key=sizes.__getitem__, reverse=True)
        self._job.begin("Calculating checksums", sum(sizes.values()))
        hashing = ordered_map(lambda each: sha256_of(each.path, self._job), largest_first, self._options.threads)
        with closing(hashing) as results:
            return {each.name: Hashed(*result) for each, result in zip(largest_first, results, strict=True)}

    def _require_space(self, plan: Plan, hashes: dict[str, Hashed]) -> None:
        """Check for the least space that could be enough, so that no job that would fit is refused."""
        if not plan.raw or not plan.raw.record or plan.raw.record.compressed:
            return
        size, keep_order = hashes[plan.raw.name].stamp.size, self._options.keep_order
        with reading(self._vault):
            require_space(self._vault, size // _BEST_RATIOS[keep_order], self._vault)
        if not keep_order or any(each.steps is not None for each in plan.originals if each is not plan.raw):
            scratch = Path(scratch_folder())
            try:
                with using_scratch():
                    require_space(scratch, max(size - plan_sort(DEFAULT_MEMORY, 1).kept_bytes, 0), scratch)
            except BusviewerError as error:
                error.advice = "Set TMPDIR to a folder with more free space." if error.code == "no-space" else ""
                raise

    def _write(self, plan: Plan, hashes: dict[str, Hashed], location: VaultLocation) -> tuple[Path, Manifest]:
        self._require_space(plan, hashes)
        with location.hidden_folder() as hidden:
            try:
                with writing(self._vault):
                    manifest = ArchiveWriter(plan, hashes, hidden, self._options, self._lists, self._job).write()
                    _refuse_temporary_files(hidden, manifest)
                self._job.check()
                folder, theirs = location.publish(hidden, self._job)
            except BusviewerError:
                self.should_retry = not os.path.isdir(hidden)
                raise
        return folder, theirs or manifest


def _refuse_temporary_files(folder: Path, manifest: Manifest) -> None:
    """Raise if a temporary file remains. `Output` ignores one that it cannot delete, and it would stay forever."""
    for name in os.listdir(folder):
        if name.endswith((".partial", ".lock")) and name not in manifest.stored_names:
            message = "This temporary file could not be deleted, so the archive was not kept."
            raise BusviewerError(message, code="write-failed", path=folder / name, advice="Archive the run again.")


def _is_lack_of_space(error: BusviewerError) -> bool:
    cause = error.__cause__
    return error.code == "no-space" or (isinstance(cause, OSError) and cause.errno in (errno.ENOSPC, errno.EDQUOT))
