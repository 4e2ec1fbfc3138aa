"""A run's files, found from its folder or from any of its record files. No record is read, and numpy is not needed."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path

from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.kb_info import KbInfo, part_of, read_kb_info
from busviewer.bus.side_files.run_facts import Loader
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.files.system import same_file

GUESSED_LIST = "whitelist.txt"

_BESIDE = (*kallisto.SIDE_FILES, kallisto.KB_INFO, kallisto.INSPECT, kallisto.CELL_LIST, kallisto.ONLIST)
_MOST_SIBLINGS = 30  # so that going through a folder of thousands does not look at each a thousand times
_KIT_LIST = re.compile(r".+_whitelist\.txt(\.gz)?")
_PART_LABELS = {"umi": "reads with a UMI", "internal": "reads without a UMI"}


class Role(StrEnum):
    """In the order in which a run's files are preferred."""

    CORRECTED = "corrected"
    SORTED = "sorted"  # kallisto's records, merely sorted
    RAW = "raw"  # kallisto's own output, or its archive
    OTHER = "other"  # the name does not say
    FILTERED = "filtered"


@dataclass(frozen=True)
class RecordFile:
    path: Path
    role: Role
    part: str = ""  # "umi" or "internal" for Smart-seq3's halves

    @classmethod
    def of(cls, path: Path) -> "RecordFile":
        """The role is read from the name, as nothing in the file records it."""
        stem = re.sub(r"\.busz?$", "", path.name.lower())
        words, part = set(re.split(r"[._-]", stem)), part_of(stem)
        if "filtered" in words:
            role = Role.FILTERED
        elif part or words & {"correct", "corrected"} or stem.endswith(("output.unfiltered", ".s.c", ".c.s")):
            role = Role.CORRECTED
        elif stem == "output":
            role = Role.RAW
        else:
            role = Role.SORTED if re.fullmatch(r"output[._](s|sort|sorted)", stem) else Role.OTHER
        return cls(path, role, part)

    @property
    def compressed(self) -> bool:
        return self.path.suffix.lower() == ".busz"

    @property
    def is_corrected(self) -> bool:
        """Filtered files are too."""
        return self.role in (Role.CORRECTED, Role.FILTERED)

    @property
    def label(self) -> str:
        """Such as "Corrected, reads with a UMI". Empty where the role is unknown."""
        role = {Role.OTHER: "", Role.SORTED: "Raw, sorted"}.get(self.role, self.role.capitalize())
        return ", ".join(filter(None, (role, _PART_LABELS.get(self.part))))


@dataclass(frozen=True)
class RunFiles:
    folder: Path
    records: tuple[RecordFile, ...]  # the one to prefer comes first
    opened: RecordFile  # the file that was asked for, or a folder's first
    as_folder: bool  # the whole run was asked for
    paths: dict[str, Path]  # the side files that exist, under the names in `kallisto`
    not_found: dict[str, str]  # those that kb_info.json names in vain, as it spells them
    kb: KbInfo | None
    onlist_guessed: bool  # bustools made the list from the records, so it says nothing of the kit
    findings: tuple[Finding, ...]
    chosen: frozenset[str] = frozenset()  # the names of the side files that the user gave
    onlist_replaced: bool = False  # by another, so that kb's figures are not of this list

    @property
    def kit_list(self) -> Path | None:
        """The on-list, unless it was only guessed."""
        return None if self.onlist_guessed else self.paths.get(kallisto.ONLIST)

    @property
    def uncorrected(self) -> RecordFile | None:
        """A file that has the barcodes as they were read."""
        return next((file for file in (self.opened, *self.records) if file.role in (Role.RAW, Role.SORTED)), None)

    def for_list(self, onlist: Path | None) -> "RunFiles":
        """A folder is tried on another list by its uncorrected file, as the others have lost what that would match."""
        is_other = onlist and not self._is(kallisto.ONLIST, onlist)
        return replace(self, opened=self.uncorrected) if self.as_folder and is_other and self.uncorrected else self

    def choosing(self, chosen: Mapping[str, Path | None]) -> "RunFiles":
        """With the files that the user named in place of those that were found."""
        given = {name: Path(path) for name, path in chosen.items() if path}
        onlist = given.get(kallisto.ONLIST)
        is_new = onlist is not None and not self._is(kallisto.ONLIST, onlist)
        return replace(
            self,
            paths=self.paths | given,
            not_found={name: path for name, path in self.not_found.items() if name not in given},
            onlist_guessed=self._is(kallisto.CELL_LIST, onlist) if is_new else self.onlist_guessed,
            chosen=self.chosen.union(given),
            onlist_replaced=self.onlist_replaced or is_new,
        )

    def _is(self, name: str, path: Path | None) -> bool:
        return path is not None and name in self.paths and same_file(path, self.paths[name])


def record_files(folder: Path, most: int | None = None) -> tuple[RecordFile, ...]:
    """Those directly in the folder, the one to prefer first. Of more than `most`, only some with kb's names."""
    names = [name for name in _names_in(folder) if name.lower().endswith((".bus", ".busz"))]
    if most and len(names) > most:
        names = [name for name in names if name.startswith("output")][:most]
    files = [RecordFile.of(folder / name) for name in names if os.path.isfile(folder / name)]

    def preference(file: RecordFile) -> tuple[object, ...]:
        is_kbs = file.path.stem.endswith(".unfiltered")
        return bool(file.part), list(Role).index(file.role), file.part != "umi", not is_kbs, file.path.name

    # bustools leaves a file of no bytes when correction drops every record.
    return tuple(sorted(files, key=lambda file: (_is_empty(file.path), preference(file))))


def is_run_folder(folder: Path) -> bool:
    """Whether the record files directly in a folder are those of one run."""
    files = record_files(folder)
    has_reports = bool(kallisto.files_in(folder, (kallisto.RUN_INFO, kallisto.KB_INFO, kallisto.MATRIX_EC)))
    return bool(files) and (has_reports or all(file.path.name.startswith("output") for file in files))


def locate_run(path: Path, job: Job | None = None) -> RunFiles:
    """`path` is a record file, or a folder that holds one. A kb_info.json that cannot be read is only a finding."""
    as_folder = os.path.isdir(path)
    folder = path if as_folder else path.parent
    records = record_files(folder, None if as_folder else _MOST_SIBLINGS)
    if as_folder and not records:
        raise BusviewerError("This folder holds no BUS or BUSZ file.", code="wrong-kind", path=path)
    opened = records[0] if as_folder else RecordFile.of(path)
    paths = kallisto.files_in(folder, _BESIDE)
    loader = Loader(paths, job or Job())
    kb = loader.load(kallisto.KB_INFO, read_kb_info)
    not_found, guessed = {}, bool(kb and kb.onlist_guessed)
    for name, written in kb.named.items() if kb else ():
        if kb and (found := kallisto.files_in(folder, [name]).get(name) or kb.find(name, folder)):
            paths[name] = found
        else:
            not_found[name] = written
    if kallisto.ONLIST not in paths and (kb is None or kb.findings):
        kits = [folder / name for name in _names_in(folder) if _KIT_LIST.fullmatch(name)]
        if len(kits) == 1:
            paths[kallisto.ONLIST], guessed = kits[0], False
        elif guess := kallisto.files_in(folder, [GUESSED_LIST]):
            paths[kallisto.ONLIST], guessed = guess[GUESSED_LIST], True
    return RunFiles(
        folder=folder,
        records=records if opened in records else (*records, opened),
        opened=opened,
        as_folder=as_folder,
        paths=paths,
        not_found={name: written for name, written in not_found.items() if name not in paths},
        kb=kb,
        onlist_guessed=guessed,
        findings=(*loader.findings, *(kb.findings if kb else ())),
    )


def _names_in(folder: Path) -> list[str]:
    """A folder that cannot be listed may still let a file in it be opened."""
    try:
        return sorted(name for name in os.listdir(folder) if not name.startswith("."))
    except OSError:
        return []


def _is_empty(path: Path) -> bool:
    try:
        return not path.stat().st_size
    except OSError:
        return True
