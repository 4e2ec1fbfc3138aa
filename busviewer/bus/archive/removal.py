"""Deleting a run's record files, with their indexes and checksums, once a verified archive has them."""

import os
from pathlib import Path

from busviewer.bus.archive.checking import check_archive
from busviewer.bus.archive.plan import Original, Plan
from busviewer.bus.archive.unfinished import clear_unfinished, writing
from busviewer.bus.archive.writing import Hashed
from busviewer.bus.convert import companions
from busviewer.bus.run.folders import note_path
from busviewer.bus.run.notes import note_text
from busviewer.bus.side_files.manifest import read_manifest
from busviewer.core.errors import BusviewerError, FileChanged, reading
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files import system
from busviewer.files.output import Output
from busviewer.files.sealed import enclosing_archive


def remove_originals(plan: Plan, hashes: dict[str, Hashed], archive: Path, job: Job) -> list[Original]:
    """Delete the originals, and return those deleted.

    The raw file is last, so that an interrupted run can be checked.
    """
    for finding in check_archive(archive, job):
        if finding.severity is Severity.ERROR:
            message = f"No original was deleted, because the archive fails its check. {finding}"
            raise BusviewerError(message, code="verify-failed", path=archive)
    digests = {digest for entry in read_manifest(archive).files for digest in (entry.sha256, entry.restored_sha256)}
    wanted = [each for each in plan.originals if each.record and each.path in plan.source.deletable]
    deleted: list[Original] = []
    has_note = False
    for original in sorted(wanted, key=lambda each: each is plan.raw):
        job.check()
        if not os.path.lexists(original.path):
            continue  # another process has archived the same run
        reason = _reason_to_keep(original, hashes, plan, digests, job)
        if not reason and not has_note:
            _leave_note(plan, archive)
            has_note = True
            reason = _reason_to_keep(original, hashes, plan, digests, job)  # flushing the note takes time
        if reason:
            if os.path.lexists(original.path):
                message = f"{original.name} was not deleted, because {reason}."
                job.report(Finding(Severity.WARNING, "source-kept", message))
        elif companions.remove(original.path, "has been archived and verified", job):
            deleted.append(original)
            if original.record and original.record.compressed:
                for path in companions.companions_of(original.path):
                    companions.remove(path, f"belonged to {original.name}", job)
        else:
            message = "The archive is intact, but not all originals could be deleted."
            raise BusviewerError(message, code="not-deleted", path=original.path, advice="Archive the run again.")
    return deleted


def _reason_to_keep(
    original: Original, hashes: dict[str, Hashed], plan: Plan, archived: set[str], job: Job
) -> str | None:
    if hashes[original.name].sha256 not in archived:
        return "the archive does not have it"
    if original.path.is_symlink():
        return "it is a link, and deleting that would free no space"
    if plan.source.is_outside:
        return "it was found through a link, and is outside the folder that was given"
    if enclosing_archive(original.path):
        return "it is part of an archive"
    # Its ECs mean nothing without the side files that were archived with it.
    for each in (*(each for each in plan.originals if not each.record), original):
        try:
            hashes[each.name].confirm(each.path, job)
        except FileChanged:
            return f"{each.name} changed after it was read"
    return None


def _leave_note(plan: Plan, archive: Path) -> None:
    path = note_path(plan.source.run)
    if text := _new_note(path, archive):
        try:
            with Output(path, force=True) as output:
                output.write(os.fsencode(text))
        except BusviewerError as error:
            # Another process may have written the same note, and cleared this one's away.
            if not isinstance(error.__cause__, FileNotFoundError) or _new_note(path, archive):
                raise
    clear_unfinished(path)
    with writing(path):
        system.sync_folder(system.real_path(path.parent))


def _new_note(path: Path, archive: Path) -> str | None:
    """The text to write to the note, or None if it already names the archive."""
    with reading(path):
        earlier = os.fsdecode(path.read_bytes()) if os.path.exists(path) else ""
    text = note_text(earlier, path.parent, archive)
    return None if text == earlier else text
