"""Finding a run's archive in a vault, and giving a new one its name. Any number of processes may do so at once."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from busviewer.bus.archive.checking import check_archive
from busviewer.bus.archive.plan import Plan
from busviewer.bus.archive.unfinished import writing
from busviewer.bus.archive.writing import Hashed
from busviewer.bus.format.checksum import new_digest
from busviewer.bus.run.archived import findings_in
from busviewer.bus.side_files.manifest import Entry, Manifest, read_manifest
from busviewer.bus.side_files.threshold import threshold_to_json
from busviewer.core.errors import BusviewerError, system_cause
from busviewer.core.findings import has_errors
from busviewer.core.job import Job
from busviewer.files import system
from busviewer.files.names import name_key, names_in, stamp_of
from busviewer.files.output import make_folder
from busviewer.files.sealed import is_archive

_DIGITS = 8


class VaultLocation:
    """The location of one run's archive in a vault: under the run's name, or that name and some digits of its hash."""

    def __init__(self, vault: Path, plan: Plan, hashes: dict[str, Hashed], keep_order: bool) -> None:
        self._vault, self._plan, self._hashes, self._keep_order = vault, plan, hashes, keep_order
        self._cells = threshold_to_json(plan.run.choices.threshold)
        digest = new_digest()
        roles = [sorted((role, each.name) for role, each in lists.items()) for lists in (plan.lists, plan.chosen)]
        digest.update(ascii([sorted((name, each.sha256) for name, each in hashes.items()), roles, keep_order]).encode())
        digest.update(ascii(self._cells).encode())
        self._identity = digest.hexdigest()

    def _folder_and_name(self) -> tuple[Path, str]:
        """The archive's parent folder and name. If that would be inside another archive, it goes next to that one."""
        folder, parts = self._vault, self._plan.source.name.split("/")
        while len(parts) > 1:
            name = next((each for each in names_in(folder) if name_key(each) == name_key(parts[0])), parts[0])
            if is_archive(folder / name) or os.path.isfile(folder / name):
                break
            folder, parts = folder / name, parts[1:]
        return folder, "_".join(parts)

    def find_done(self, job: Job) -> tuple[Path, Manifest] | None:
        """An intact archive that already has every file of the run, in the original order if that was asked for."""
        folder, own = self._folder_and_name()
        for name in names_in(folder):
            is_candidate = name_key(name) == name_key(own) or name_key(name).startswith(name_key(own) + "-")
            if is_candidate and is_archive(folder / name):
                with suppress(BusviewerError):
                    manifest = read_manifest(folder / name)
                    if self._is_all_in(manifest) and not has_errors(check_archive(folder / name, job)):
                        return folder / name, manifest
        return None

    def _is_all_in(self, manifest: Manifest) -> bool:
        entries = {entry.name: entry for entry in manifest.files}

        def holds(entry: Entry | None, digest: str) -> bool:
            if entry is None:
                return False
            return digest == entry.restored_sha256 or (digest == entry.sha256 and not self._keep_order)

        digests = {entry.stored_as: entry.sha256 for entry in manifest.files if not entry.role}
        theirs = {role: digests.get(name) for role, name in (manifest.lists | manifest.chosen).items()}
        ours = {role: self._hashes[each.name].sha256 for role, each in (self._plan.lists | self._plan.chosen).items()}
        has_files = all(holds(entries.get(name), hashed.sha256) for name, hashed in self._hashes.items())
        if has_errors(findings_in(manifest)) and len(entries) > len(self._hashes):
            return False  # the file at fault may have been taken away since
        return has_files and ours.items() <= theirs.items() and self._cells in ({}, manifest.cells)

    @contextmanager
    def hidden_folder(self) -> Iterator[Path]:
        """Yield a folder to build the archive in. It is deleted afterwards, unless the process is killed."""
        folder = self._vault / f"{self._hidden_prefix}{os.urandom(4).hex()}.partial"
        make_folder(folder)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    @property
    def _hidden_prefix(self) -> str:
        return f".{self._identity[: 2 * _DIGITS]}."

    def clear_hidden_folders(self) -> bool:
        """Delete what other attempts at this run wrote, and return whether there was any.

        A running attempt will retry.
        """
        names = []
        with suppress(OSError):
            names = [name for name in os.listdir(self._vault) if name.startswith(self._hidden_prefix)]
        for name in names:
            with suppress(OSError):
                if os.path.isdir(self._vault / name):
                    # Renamed first, so that no other process can give a half-deleted folder its final name.
                    discarded = self._vault / f"{self._hidden_prefix}{os.urandom(4).hex()}.discarded"
                    os.rename(self._vault / name, discarded)
                    shutil.rmtree(discarded, ignore_errors=True)
                else:
                    system.delete(self._vault / name)
        return bool(names)

    def clear_claims(self) -> None:
        """Delete the claims that killed attempts at this run left on names that are now taken."""
        folder, own = self._folder_and_name()
        for name in (own, f"{own}-{self._identity[:_DIGITS]}"):
            with suppress(OSError):
                if os.path.isdir(folder / name) and self._holds(_claim_path(folder / name)):
                    system.delete(_claim_path(folder / name))

    def publish(self, hidden: Path, job: Job) -> tuple[Path, Manifest | None]:
        """Give the archive its name by one rename. If another process was quicker, return its archive and manifest."""
        try:
            for attempt in count():
                folder, name = self._folder_and_name()
                if attempt:
                    if done := self.find_done(job):
                        return done
                    name += f"-{self._identity[:_DIGITS]}" if attempt == 1 else f"-{self._identity[:_DIGITS]}-{attempt}"
                make_folder(folder)
                if self._take_name(hidden, folder / name):
                    break
        except OSError as error:
            message = f"The archive cannot be given its name: {system_cause(error)}."
            raise BusviewerError(message, code="write-failed", path=self._vault / self._plan.source.name) from error
        return folder / name, None

    def flush_name(self, archive: Path) -> None:
        """Make the archive's name survive a power cut.

        The process that renamed it may have been killed before flushing.
        """
        with writing(archive):
            for above in archive.parents[: len(archive.parts) - len(self._vault.parts) + 1]:
                system.sync_folder(system.real_path(above))

    def _take_name(self, hidden: Path, target: Path) -> bool:
        """Rename, unless the name is taken.

        A plain rename would replace an empty folder, and ignore a name in another case.
        """
        claim = _claim_path(target)
        if not self._claim(claim):
            return False
        try:
            if any(name_key(name) == name_key(target.name) for name in os.listdir(target.parent)):
                return False
            os.rename(hidden, target)
        except OSError as error:
            if error.errno not in (errno.EEXIST, errno.ENOTEMPTY):
                raise
            return False
        finally:
            with suppress(OSError):
                system.delete(claim)
        return True

    def _claim(self, claim: Path) -> bool:
        """Claim a name by an exclusive create.

        The claim identifies its run, so a later attempt at that run can reuse it.
        """
        mine = self._identity.encode()
        draft = self._vault / f"{self._hidden_prefix}{os.urandom(4).hex()}.claim"
        try:
            draft.write_bytes(mine)
            with suppress(OSError):  # it is taken, or the drive has no links
                os.link(draft, claim)
        finally:
            with suppress(OSError):
                system.delete(draft)
        while True:
            # Without links a claim is empty at first, and a kill leaves it so. The first to append to it has it.
            if not (stamp := stamp_of(claim)) or not stamp.size:
                with open(claim, "ab") as file:
                    file.write(mine)
            with suppress(FileNotFoundError):  # its holder has just let go
                return self._holds(claim)

    def _holds(self, claim: Path) -> bool:
        return claim.read_bytes().startswith(self._identity.encode())


def _claim_path(target: Path) -> Path:
    digest = new_digest()
    digest.update(os.fsencode(name_key(target.name)))
    return target.with_name(f".{digest.hexdigest()[: 3 * _DIGITS]}.claim")
