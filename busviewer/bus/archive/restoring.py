"""Restoring an archive's files under their original names, each checked against the manifest."""

import os
import shutil
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.archive.raw_records import RebuildDestination, collect_moved, rebuild_files, write_sorted
from busviewer.bus.archive.rebuilding import METHOD, ListCache, Rebuilder, Step
from busviewer.bus.archive.unfinished import clear_unfinished, temporary_name
from busviewer.bus.convert.encoding import RecordEncoder
from busviewer.bus.convert.side_files import read_pieces
from busviewer.bus.format.checksum import new_digest
from busviewer.bus.format.header import Blocking
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import THREADED_SPAN_RECORDS
from busviewer.bus.quality.correction import Corrector
from busviewer.bus.run.archived import findings_in
from busviewer.bus.run.choices import CHOICES, KEYS, KeptChoices, write_choices
from busviewer.bus.run.folders import open_folder
from busviewer.bus.run.lists import find_side_files
from busviewer.bus.run.names import is_busz_name
from busviewer.bus.run.notes import RESTORED, restored_text
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.manifest import Entry, Manifest, read_manifest
from busviewer.bus.side_files.threshold import threshold_from_json
from busviewer.codecs.busz import Buffer
from busviewer.core.errors import BusviewerError, FormatError, reading
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job, without_progress
from busviewer.files.output import Output, make_folder, require_space
from busviewer.files.sealed import MANIFEST, SUMS, is_archive, read_sums, refuse_inside_archive, sha256_of, without_sums
from busviewer.files.system import real_path, same_file

_SORTING = "sorting"  # a hidden folder in the restored one, where the next attempt finds what a killed one left


class Restored(NamedTuple):
    folder: Path
    written: list[Entry]
    present: list[Entry]  # there already
    failed: list[Entry]


def find_archives(paths: Iterable[Path], job: Job) -> dict[Path, str]:
    """The archives in and below these folders, each with its name. The note in a run's folder leads to one too."""
    found: dict[Path, tuple[Path, str]] = {}
    for path in paths:
        folder = open_folder(path.parent if os.path.isfile(path) and is_archive(path.parent) else path, job)
        for finding in folder.findings:
            job.report(replace(finding, where=str(path / finding.where)))
        for run in folder.runs:
            if run.archive:
                found.setdefault(real_path(run.archive), (run.archive, run.name))
    return dict(found.values())


def restore_archive(archive: Path, folder: Path, job: Job, threads: int) -> Restored:
    """Restore an archive to `folder`. Raises before anything is written if different files there have the same names.

    A file that cannot be restored is reported as an error, and the rest are restored.
    """
    require_archive(archive)
    try:
        read_sums(archive)
    except FormatError as error:
        message = f"{error.message} Each restored file is compared with the checksum in {MANIFEST} instead."
        job.report(Finding(Severity.WARNING, error.code, message, SUMS))
        with without_sums(archive):
            return _restore(archive, folder, job, threads)
    return _restore(archive, folder, job, threads)


def require_archive(path: Path) -> None:
    """Raise unless `path` is an archive. A note may name an archive that is no longer there."""
    if not is_archive(path):
        advice = "If it was moved, use it where it is now. If it is on another drive, connect that drive."
        raise BusviewerError(f"There is no archive in {path} now.", code="run-archived", advice=advice)


def _restore(archive: Path, folder: Path, job: Job, threads: int) -> Restored:
    manifest = read_manifest(archive)
    refuse_inside_archive(folder)
    present = [entry for entry in manifest.files if _is_there(entry, folder, job)]
    wanted = [entry for entry in manifest.files if entry not in present]
    temporary = [folder / name for name in (_SORTING, RESTORED, CHOICES, *(entry.name for entry in manifest.files))]
    for path in temporary:  # first, as they may hold the space that is needed
        clear_unfinished(path)
    with reading(folder):
        nearest = next(parent for parent in (real_path(folder), *real_path(folder).parents) if os.path.isdir(parent))
        require_space(nearest, sum(entry.restored_size for entry in wanted), folder)
    for parent in dict.fromkeys((folder / entry.name).parent for entry in wanted):
        make_folder(parent)
    restorer = _Restorer(archive, folder, job, threads)
    is_from_raw = {entry.name: entry.how == "rebuilt" or _is_sorted_bus(entry) for entry in wanted}
    for entry in sorted(wanted, key=lambda entry: bool(entry.role)):  # so that no records are there without side files
        if not is_from_raw[entry.name]:
            restorer.attempt([entry], restorer.restore_stored)
    from_raw = [entry for entry in wanted if is_from_raw[entry.name]]
    for name in dict.fromkeys(entry.stored_as for entry in from_raw):
        is_sorted = any(entry.how == "sorted" and entry.stored_as == name for entry in manifest.files)
        entries = [entry for entry in from_raw if entry.stored_as == name]
        restorer.attempt(entries, restorer.restore_from_sorted if is_sorted else restorer.restore_from_unsorted)
    _point_to_own_lists(manifest, folder, job)
    for finding in findings_in(manifest):
        if finding.severity is not Severity.NOTE:  # the restoring itself has not failed
            job.report(replace(finding, severity=Severity.WARNING, message=f"When it was archived: {finding.message}"))
    return Restored(folder, restorer.written, present, [entry for entry in wanted if entry not in restorer.written])


def _is_sorted_bus(entry: Entry) -> bool:
    """A sorted file that was BUSZ comes back as the stored file itself."""
    return entry.how == "sorted" and not entry.blocking


def _is_there(entry: Entry, folder: Path, job: Job) -> bool:
    path = folder / entry.name
    if not os.path.lexists(path):
        return False
    if os.path.isfile(path) and (size := os.path.getsize(path)) in (entry.size, entry.restored_size):
        job.begin(f"Comparing {path.name}", size)
        if sha256_of(path, job)[0] in (entry.sha256, entry.restored_sha256):
            return True
    message = (
        f"The {entry.name} in this folder differs from the one in the archive, so the folder may hold another run. "
        "Nothing was written."
    )
    raise BusviewerError(message, code="other-run", path=folder, advice="Restore to another folder.")


def _point_to_own_lists(manifest: Manifest, folder: Path, job: Job) -> None:
    """Write restored.json if the run would otherwise use other lists or hide a fault, and restore the choices."""
    names = {entry.stored_as: entry.name for entry in manifest.files if not entry.role}
    names = {stored: name for stored, name in names.items() if os.path.isfile(folder / name)}
    lists, chosen = (
        {role: names[name] for role, name in each.items() if name in names}
        for each in (manifest.lists, manifest.chosen)
    )
    found = find_side_files(folder, without_progress(job)).paths
    faults = [
        replace(finding, where=lists.get(kallisto.T2G, "") if finding.code == "t2g-changed" else finding.where)
        for finding in findings_in(manifest)
        if finding.code in ("reads-missing", "t2g-changed")
    ]
    if faults or not all(role in found and same_file(found[role], folder / name) for role, name in lists.items()):
        with Output(folder / RESTORED, force=True) as output:
            output.write(restored_text(folder, lists, faults))
    paths = {role: folder / name for role, name in chosen.items() if role in KEYS}
    if (paths or manifest.cells) and not os.path.lexists(folder / CHOICES):  # which would have newer choices
        write_choices(folder, KeptChoices(paths, threshold_from_json(manifest.cells)))


class _CheckedOutput:
    """An output that gets its name only if it has the digest that the manifest gives."""

    def __init__(self, entry: Entry, archive: Path, folder: Path, stack: ExitStack) -> None:
        self.entry, self._digest, self._stack = entry, new_digest(), stack.enter_context(ExitStack())
        self._output = self._stack.enter_context(Output(folder / entry.name, like=archive / entry.stored_as))

    def is_within_size(self) -> bool:
        return self._output.size <= self.entry.restored_size

    def write(self, data: Buffer) -> None:
        self._digest.update(data)
        self._output.write(data)

    def finish(self) -> None:
        with self._stack:
            if self._digest.hexdigest() != self.entry.restored_sha256:
                message = (
                    f"The data restored from {self.entry.stored_as} does not match the manifest, "
                    "so that file may be damaged."
                )
                raise FormatError(message, code="checksum-mismatch")


class _Restorer:
    def __init__(self, archive: Path, folder: Path, job: Job, threads: int) -> None:
        self._archive, self._folder, self._job, self._threads = archive, folder, job, threads
        self._reported: list[Entry] = []
        self.written: list[Entry] = []

    def attempt(self, entries: list[Entry], restore: Callable[[list[Entry]], object]) -> None:
        try:
            restore(entries)
        except BusviewerError as error:
            # Only rebuilding needs scratch space, so the raw file can do without.
            spared = [entry for entry in entries if entry.how == "sorted" and error.code == "no-scratch-space"]
            if spared and spared != entries:
                self.attempt(spared, restore)
            location = error.path
            if location and error.code != "no-scratch-space":
                location = Path(location).name
            for entry in entries:
                if entry not in (*self.written, *self._reported):
                    self._reported.append(entry)
                    cause = f"{location}: {error.message}" if location else error.message
                    message = f"This file was not restored. {cause}"
                    self._job.report(Finding(Severity.ERROR, error.code, message, entry.name, advice=error.advice))

    def _output(self, entry: Entry, stack: ExitStack) -> _CheckedOutput:
        return _CheckedOutput(entry, self._archive, self._folder, stack)

    def _finish(self, output: _CheckedOutput) -> None:
        output.finish()
        self.written.append(output.entry)

    def restore_stored(self, entries: list[Entry]) -> None:
        [entry] = entries
        path, stage = self._archive / entry.stored_as, f"Restoring {entry.name}"
        with ExitStack() as stack:
            output = self._output(entry, stack)
            if entry.role and entry.how == "stored" and is_busz_name(entry.stored_as):
                source = stack.enter_context(open_records(path, self._job))
                encoder = RecordEncoder(source.header, None, output.write)
                for records in source.map_records(bytes, self._job, stage, self._threads, THREADED_SPAN_RECORDS):
                    encoder.add(records)
            else:
                self._job.begin(stage, entry.restored_size)
                for piece in read_pieces(path, entry.gzipped, self._job.advance):
                    output.write(piece)
                    if not output.is_within_size():
                        break
            self._finish(output)

    def restore_from_sorted(self, entries: list[Entry], *, sort_to: Path | None = None) -> None:
        """Restore files from the sorted records. With `sort_to`, the stored records are first sorted into that file."""
        job, threads, lists = self._job, self._threads, ListCache()
        with ExitStack() as stack:
            source = stack.enter_context(open_records(self._archive / entries[0].stored_as, job))
            correctors: dict[Step, Corrector] = {}
            rebuilders: dict[str, Rebuilder] = {}

            def prepare(some: list[Entry]) -> None:
                [entry] = some
                if entry.how == "rebuilt" and entry.method != METHOD:
                    message = (
                        f"It must be rebuilt by method {entry.method}, which this version of busviewer does not know."
                    )
                    raise FormatError(message, code="newer-archive", advice="Update busviewer.")
                if entry.blocking and (fault := Blocking(*entry.blocking).fault()):
                    raise FormatError(f"{fault}.", code="bad-manifest")
                steps = [Step(action, self._archive / name) for action, name in entry.steps]
                for step in steps:
                    if step not in correctors:
                        correctors[step] = lists.corrector(step, source.header, job)
                rebuilders[entry.name] = Rebuilder([correctors[step] for step in steps])

            for entry in entries:
                self.attempt([entry], prepare)
            if sort_to:
                write_sorted(source, sort_to, list(rebuilders.values()), job, threads)
                source = stack.enter_context(open_records(sort_to, job))
            elif correctors:
                collect_moved(source, list(rebuilders.values()), job, threads)
            outputs = [self._output(entry, stack) for entry in entries if entry.name in rebuilders]
            destinations = [
                RebuildDestination(rebuilders[each.entry.name], _blocking(each.entry), each.write, each.is_within_size)
                for each in outputs
            ]
            rebuild_files(source, destinations, "Restoring the records", job, threads)
            for output in outputs:
                self.attempt([output.entry], lambda _: self._finish(output))  # noqa: B023  # called at once

    def restore_from_unsorted(self, entries: list[Entry]) -> None:
        folder = temporary_name(self._folder / _SORTING)
        try:
            make_folder(folder)
            self.restore_from_sorted(entries, sort_to=folder / "sorted.busz")
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def _blocking(entry: Entry) -> Blocking | None:
    return Blocking(*entry.blocking) if entry.blocking else None
