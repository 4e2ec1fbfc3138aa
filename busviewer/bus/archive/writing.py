"""Filling a hidden folder with a run's archive, and reading all of it back."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.archive.plan import ArchiveOptions, Original, Plan
from busviewer.bus.archive.raw_records import RebuildDestination, RecordSums, rebuild_files, sum_records, write_sorted
from busviewer.bus.archive.rebuilding import METHOD, ListCache, Rebuilder, Step, bustools_commands
from busviewer.bus.archive.unfinished import writing
from busviewer.bus.convert.copy_records import copy_records
from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.convert.record_writer import RecordWriter
from busviewer.bus.convert.side_files import copy_side_file
from busviewer.bus.convert.verify import verification_failed
from busviewer.bus.format.busz_file import BuszFile
from busviewer.bus.format.checksum import checksum_line, new_digest
from busviewer.bus.format.header import Blocking
from busviewer.bus.format.index import check_companion_index, index_path_for
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import RecordSource
from busviewer.bus.quality.correction import Corrector
from busviewer.bus.run.names import stem_of
from busviewer.bus.run.record_checks import judge_reads
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.ec_map import EcMap
from busviewer.bus.side_files.manifest import Entry, How, Manifest
from busviewer.bus.side_files.threshold import threshold_to_json
from busviewer.codecs.busz import Buffer
from busviewer.core.errors import BusviewerError, FileChanged, FormatError
from busviewer.core.findings import Finding, Severity, with_advice, with_file_name
from busviewer.core.job import Job, without_progress
from busviewer.core.version import __version__
from busviewer.files import system
from busviewer.files.input_file import InputFile, Stamp
from busviewer.files.names import name_key
from busviewer.files.output import Output
from busviewer.files.sealed import MANIFEST, SUMS, sha256_of

GZIPPED_FROM_BYTES = 50_000

_SORTED, _IN_ORDER = "output.s", "output"


class Hashed(NamedTuple):
    """An original's digest, and its stamp when it was hashed."""

    sha256: str
    stamp: Stamp

    def confirm(self, path: Path, job: Job) -> None:
        """Raise `FileChanged` unless `path` still holds these bytes. In any doubt, it is hashed again."""
        if not self.stamp.is_certainly(self.stamp.confirm(path)):
            job.begin(f"Checking {path.name} again", self.stamp.size)
            if sha256_of(path, job)[0] != self.sha256:
                raise FileChanged("The file was replaced or changed after it was read.", path=path)


class _Comparison:
    """Compares a stream of bytes with a file. Equal bytes have its digest, which saves hashing them."""

    def __init__(self, file: InputFile) -> None:
        self._file, self._position, self._is_equal = file, 0, True

    def write(self, data: Buffer) -> None:
        self._is_equal = self._is_equal and self._file.read(self._position, len(data)).startswith(data)
        self._position += len(data)

    def is_equal_so_far(self) -> bool:
        return self._is_equal

    @property
    def is_equal(self) -> bool:
        return self._is_equal and self._position == self._file.size


class ArchiveWriter:
    """Writes one run's archive into a folder.

    `errors` holds what reading the records showed to be wrong with the run.
    """

    def __init__(
        self, plan: Plan, hashes: dict[str, Hashed], folder: Path, options: ArchiveOptions, lists: ListCache, job: Job
    ) -> None:
        self._plan, self._hashes, self._folder, self._options = plan, hashes, folder, options
        self._lists, self._job = lists, job
        self._taken = {name_key(name) for name in (MANIFEST, SUMS)}
        self._entries: dict[str, Entry] = {}
        self._stored_lists: dict[Path, str] = {}
        self.errors: list[Finding] = []

    def write(self) -> Manifest:
        plan = self._plan
        side_files = [(each, self._side_entry(each)) for each in plan.originals if not each.record]
        with ThreadPoolExecutor(1, "busviewer-worker") as pool:
            copying = pool.submit(self._copy_side_files, side_files)
            if self._options.threads < 2:
                copying.result()
            if plan.raw:
                self._write_raw(plan.raw)
            for original in plan.originals:
                if original.name not in self._entries:
                    self._store(original, stem_of(original.path.name))
            copying.result()
        for original in plan.originals:
            self._hashes[original.name].confirm(original.path, self._job)
        return self._seal()

    def _free_name(self, stem: str, ending: str) -> str:
        names = (f"{stem}{ending}", *(f"{stem}-{number}{ending}" for number in range(2, len(self._taken) + 2)))
        name = next(name for name in names if name_key(name) not in self._taken)
        self._taken.add(name_key(name))
        return name

    def _add_entry(self, original: Original, how: How, stored_as: str) -> Entry:
        """Add the manifest entry of a file that is restored exactly."""
        digest, stamp = self._hashes[original.name]
        entry = Entry(original.name, stamp.size, digest, how, stored_as, stamp.size, digest)
        if file := original.record:
            entry = replace(entry, role=file.role.value, part=file.part, replaced=file.replaced, by_kb=file.by_kb)
            entry = replace(entry, leftover=original.is_leftover)
        self._entries[original.name] = entry
        return entry

    def _side_entry(self, original: Original) -> Entry:
        is_large = self._hashes[original.name].stamp.size >= GZIPPED_FROM_BYTES
        gzipped = is_large and not original.name.endswith(".gz")
        name = self._free_name(original.name, ".gz") if gzipped else self._free_name(*os.path.splitext(original.name))
        self._stored_lists[original.path] = name
        self._entries[original.name] = replace(self._add_entry(original, "stored", name), gzipped=gzipped)
        return self._entries[original.name]

    def _copy_side_files(self, side_files: list[tuple[Original, Entry]]) -> None:
        for original, entry in side_files:
            copy_side_file(original.path, self._folder / entry.stored_as, without_progress(self._job))

    def _sums_if_intact(self, original: Original) -> RecordSums | None:
        """The file's sums, or None if BUSZ could not restore it exactly. Any damage is added to `errors`."""
        try:
            with open_records(original.path, self._job) as source:
                sums = sum_records(source, self._job, self._options.threads)
        except FormatError as error:
            self.errors += with_file_name([error.finding()], original.name)
            return None
        self._check_against_side_files(original, sums)
        return None if sums.has_pads else sums

    def _check_against_side_files(self, original: Original, sums: RecordSums) -> None:
        run = self._plan.run
        if original.record not in run.records or not original.record:
            return
        findings = judge_reads(run, original.record, sums.reads, barcodes=None, has_unlisted=None)
        self.errors += [finding for finding in findings if finding.severity is Severity.ERROR]
        if path := run.paths.get(kallisto.MATRIX_EC):
            with suppress(BusviewerError):
                defined = EcMap.from_last_lines(path, without_progress(self._job)).defined.stop
                if 0 < defined <= sums.highest_ec:
                    message = f"It ends at EC {defined - 1}, but {original.name} has EC {sums.highest_ec}."
                    advice = "Find the matrix.ec that was written with these records."
                    self.errors.append(Finding(Severity.ERROR, "missing-ec", message, path.name, advice=advice))

    def _store(self, original: Original, stem: str, sums: RecordSums | None = None) -> None:
        """Store a record file exactly, as BUSZ if possible. Pass `sums` if it is already known to be intact."""
        if sums is None and self._sums_if_intact(original) is None:
            self._copy(original)
            return
        name = self._free_name(stem, ".busz")
        with open_records(original.path, self._job) as source:
            if source.compressed:
                copy_side_file(original.path, self._folder / name, self._job)
                self._add_entry(original, "copied", name)
                return
            options = WriteOptions(Blocking(), verify=True, threads=self._options.threads)
            writer = RecordWriter(self._folder / name, options, like=original.path)
            copy_records(source, writer, options, self._job, f"Compressing {original.path.name}")
        self._add_entry(original, "stored", name)

    def _copy(self, original: Original) -> None:
        name = self._free_name(*os.path.splitext(original.path.name))
        copy_side_file(original.path, self._folder / name, self._job)
        self._add_entry(original, "copied", name)

    def _write_raw(self, raw: Original) -> None:
        if (sums := self._sums_if_intact(raw)) is None:
            self._copy(raw)
            return
        keep_order = self._options.keep_order
        if keep_order:
            self._store(raw, _IN_ORDER, sums)
        name = self._entries[raw.name].stored_as if keep_order else self._free_name(_SORTED, ".busz")
        with ExitStack() as stack:
            # Whatever is rebuilt must come from what the archive holds, so with its own order that is sorted again.
            source = stack.enter_context(open_records(self._folder / name if keep_order else raw.path, self._job))
            trials = self._trials(source, stack)
            if keep_order and not trials:
                return
            target = self._folder / (".sorted.busz" if keep_order else name)
            write_sorted(
                source,
                target,
                [destination.rebuilder for _, destination, _ in trials],
                self._job,
                self._options.threads,
            )
            self._read_back(
                target, None if keep_order else raw, source, sums, [destination for _, destination, _ in trials]
            )
        if keep_order:
            for path in (target, index_path_for(target)):
                system.delete(path)
        for original, destination, comparison in trials:
            if comparison.is_equal:
                self._add_rebuilt_entry(original, name, destination.blocking)

    def _trials(self, raw: RecordSource, stack: ExitStack) -> list[tuple[Original, RebuildDestination, _Comparison]]:
        """The files that may be rebuilt. One that cannot be opened, or whose list cannot be used, is stored."""
        trials = []
        correctors: dict[Step, Corrector] = {}
        for original in self._plan.originals:
            if original.steps is None or original is self._plan.raw:
                continue
            try:
                source = stack.enter_context(open_records(original.path, self._job))
                source.require_intact()
                for step in original.steps:
                    if step not in correctors:
                        correctors[step] = self._lists.corrector(step, raw.header, self._job)
            except FormatError:
                continue
            comparison, rebuilder = _Comparison(source.file), Rebuilder([correctors[step] for step in original.steps])
            blocking = Blocking(source.block_size, source.pfd_size) if isinstance(source, BuszFile) else None
            trials.append(
                (
                    original,
                    RebuildDestination(rebuilder, blocking, comparison.write, comparison.is_equal_so_far),
                    comparison,
                )
            )
        return trials

    def _read_back(
        self,
        path: Path,
        raw: Original | None,
        source: RecordSource,
        sums: RecordSums,
        destinations: list[RebuildDestination],
    ) -> None:
        """Verify the sorted file by reading it from the drive.

        Unless `raw` is None, it is that original's stored form.
        """
        digest, sizes = new_digest(), []

        def note(data: Buffer) -> None:
            digest.update(data)
            sizes.append(len(data))

        comes_back_as_bus = raw is not None and not source.compressed
        system.drop_cache(path)
        with open_records(path, self._job) as written:
            assert isinstance(written, BuszFile)
            own = [RebuildDestination(Rebuilder([]), None, note)] if comes_back_as_bus else []
            found = rebuild_files(written, [*own, *destinations], "Verifying", self._job, self._options.threads)
            if (found, written.header) != (sums, source.header):
                raise verification_failed(path, "its reads differ from those of the source")
            if any(each.severity is not Severity.NOTE for each in check_companion_index(written, self._job)):
                raise verification_failed(path, "its index does not match it")
        if raw:
            restored = (sum(sizes), digest.hexdigest())
            if not comes_back_as_bus:
                restored = (path.stat().st_size, sha256_of(path, without_progress(self._job))[0])
            entry = self._add_entry(raw, "sorted", path.name)
            blocking = [] if comes_back_as_bus else list(Blocking())
            self._entries[raw.name] = replace(
                entry, restored_size=restored[0], restored_sha256=restored[1], blocking=blocking
            )

    def _add_rebuilt_entry(self, original: Original, source: str, blocking: Blocking | None) -> None:
        steps = [Step(action, Path(self._stored_lists[path])) for action, path in original.steps or ()]
        self._entries[original.name] = replace(
            self._add_entry(original, "rebuilt", source),
            blocking=[blocking.block_size, blocking.pfd_size] if blocking else [],
            method=METHOD,
            steps=[[action, path.name] for action, path in steps],
            commands=bustools_commands(steps, source, f"{stem_of(original.path.name)}.bus"),
        )

    def _seal(self) -> Manifest:
        plan = self._plan
        findings = dict.fromkeys([*plan.folder_findings, *self.errors])
        manifest = Manifest(
            source=os.path.abspath(plan.source.run.path),
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            written_by=f"busviewer {__version__}",
            files=[self._entries[original.name] for original in plan.originals],
            lists={role: self._entries[each.name].stored_as for role, each in plan.lists.items()},
            chosen={role: self._entries[each.name].stored_as for role, each in plan.chosen.items()},
            cells=threshold_to_json(plan.run.choices.threshold),
            findings=[
                [each.severity, each.code, each.message, each.where, with_advice("", each.advice, window=True).strip()]
                for each in findings
            ],
            onlist_guessed=plan.onlist_guessed,
        )
        text, digest = manifest.to_bytes(), new_digest()
        digest.update(text)
        quiet = without_progress(self._job)
        sums = {name: sha256_of(self._folder / name, quiet)[0] for name in os.listdir(self._folder)}
        sums[MANIFEST] = digest.hexdigest()
        # Either file seals the folder against writing, so the first gets its name after the second is written.
        unnamed = self._folder / f".{SUMS}"
        with Output(unnamed) as output:
            output.write(b"".join(checksum_line(sums[name], name) for name in sorted(sums)))
        with Output(self._folder / MANIFEST) as output:
            output.write(text)
        with writing(self._folder / SUMS):
            system.replace(unnamed, self._folder / SUMS)
            system.sync_folder(self._folder)
        return manifest
