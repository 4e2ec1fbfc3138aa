"""Chooses a subfolder of the output folder for each source folder, so that no two runs share a folder."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import count, takewhile
from pathlib import Path

from busviewer.batch.comparison import Comparisons, FolderMatch
from busviewer.batch.options import BatchOptions
from busviewer.batch.set_aside import SetAside, side_files_in
from busviewer.bus.run.contents import Contents
from busviewer.bus.run.lists import LISTS
from busviewer.bus.side_files.kallisto import MATRIX_EC
from busviewer.core.job import Job
from busviewer.files.names import name_key, names_in, path_key
from busviewer.files.system import real_path

_EXTRA_PATH_LEVELS = 2  # how many more parent folder names are tried before a number is added to the name


@dataclass(eq=False)
class Group:
    """Files of one folder that get the same conversion. For record files, `run` holds the folder's contents."""

    parts: tuple[str, ...]  # of the source folder's path
    identity: Path  # its real path
    depth: int  # how many of the last `parts` the output keeps
    outputs: dict[Path, Path]  # the name for each source
    run: Contents | None

    @property
    def needs_own_folder(self) -> bool:
        return bool(self.run and self.run.side_files)

    def tail(self, depth: int) -> tuple[str, ...]:
        return self.parts[len(self.parts) - depth :]


@dataclass(frozen=True)
class Place:
    """The output folder chosen for a group.

    `there` is its present contents. `avoided` is a folder that was not used because it holds another run. `replaced`
    holds the files of a run that must be moved out of this folder.
    """

    there: Contents
    holds: FolderMatch = FolderMatch.NO_RUN
    avoided: Path | None = None
    replaced: SetAside | None = None


def separate(groups: list[Group]) -> None:
    """Keep more of the source path for groups whose outputs would otherwise collide."""
    while True:
        sharing: dict[tuple[str, ...], list[Group]] = defaultdict(list)
        for group in groups:
            sharing[tuple(map(name_key, group.tail(group.depth)))].append(group)
        deeper: list[Group] = []
        for same_folder in sharing.values():
            if _would_collide(same_folder):
                deeper += [group for group in same_folder if group.depth < len(group.parts)]
        if not deeper:
            return
        for group in deeper:
            group.depth += 1


def _would_collide(groups: list[Group]) -> bool:
    # More depth cannot separate paths that differ only in case. `Placement` handles those.
    if len(groups) < 2 or (groups[0].depth and len({tuple(map(name_key, group.parts)) for group in groups}) < 2):
        return False
    names = [name for group in groups for name in {name_key(str(name)) for name in group.outputs.values()}]
    return len(set(names)) < len(names) or any(group.needs_own_folder for group in groups)


def _spellings(folder: Path) -> dict[str, str]:
    """The names in a folder, looked up by their exact or their case-folded spelling."""
    names = names_in(folder)
    return {name_key(name): name for name in names} | {name: name for name in names}


class Placement:
    """Chooses output folders, given what exists on disk and what is reserved for other groups."""

    def __init__(self, root: Path, options: BatchOptions, inputs: set[str], comparisons: Comparisons, job: Job) -> None:
        self._root, self._options, self._inputs, self._comparisons, self._job = root, options, inputs, comparisons, job
        self._keeps_existing = options.writing.remove_source or options.keep_other_runs
        self._contents = cache(Contents.of)
        self._spellings = cache(_spellings)
        self._sources_in: dict[str, set[Path]] = defaultdict(set)
        self._exclusive_folders: set[str] = set()
        self._name_owners: dict[str, Path] = {}

    def promise(self, group: Group, folder: Path, names: Iterable[Path]) -> None:
        self._name_owners.update((path_key(folder / name), group.identity) for name in names)
        if group.run:
            place = path_key(folder)
            self._sources_in[place].add(group.identity)
            if group.needs_own_folder:
                self._exclusive_folders.add(place)

    def place(self, groups: list[Group]) -> dict[Group, Place]:
        """Choose a folder for each group. Runs that already have one come first, so that no other run takes it."""
        places: dict[Group, Place] = {}
        for choose in (self._earlier_place, self._new_place):
            for group in groups:
                self._job.check()
                if group not in places and (place := choose(group)):
                    places[group] = place
                    self.promise(group, place.there.folder, group.outputs.values())
        return places

    def _earlier_place(self, group: Group) -> Place | None:
        """The folder that an earlier batch wrote part of this run to, if any."""
        if not group.run or not self._spellings(self._root) or self._is_source(group, self._preferred_folder(group)):
            return None
        least_depth = 0 if group.run.marks else group.depth
        depths = range(len(group.parts), least_depth - 1, -1)
        named = filter(os.path.isdir, (self._existing_spelling(group.tail(depth)) for depth in depths))
        for folder in (*named, *takewhile(os.path.isdir, self._numbered_folders(group))):
            if self._is_available(group, folder) and self._holds(group, folder) is FolderMatch.THIS_RUN:
                return Place(self._contents(folder), FolderMatch.THIS_RUN)
        return None

    def _new_place(self, group: Group) -> Place:
        in_the_way: list[Path] = []
        for folder in self._candidates(group):
            if not self._is_available(group, folder):
                continue
            holds = self._holds(group, folder)
            if holds is FolderMatch.OTHER_RUN or (
                holds is FolderMatch.OTHER_RECORDS and not self._may_share(group, folder)
            ):
                in_the_way.append(folder)
                continue
            # The last folder matches the most of this run's path, so it most likely holds an older version of it.
            if in_the_way and holds is FolderMatch.NO_RUN and (replaced := self._replaceable(group, in_the_way[-1])):
                return Place(self._contents(in_the_way[-1]), FolderMatch.OTHER_RUN, replaced=replaced)
            return Place(self._contents(folder), holds, in_the_way[0] if in_the_way else None)
        raise AssertionError("the numbers never end")

    def _preferred_folder(self, group: Group) -> Path:
        return self._existing_spelling(group.tail(group.depth))

    def _candidates(self, group: Group) -> Iterator[Path]:
        for depth in range(group.depth, min(group.depth + _EXTRA_PATH_LEVELS, len(group.parts)) + 1):
            yield self._existing_spelling(group.tail(depth))
        yield from self._numbered_folders(group)

    def _numbered_folders(self, group: Group) -> Iterator[Path]:
        *above, name = group.tail(max(group.depth, 1)) or ("run",)
        return (self._existing_spelling((*above, f"{name}-{number}")) for number in count(2))

    def _existing_spelling(self, parts: tuple[str, ...]) -> Path:
        """The path of `parts` under the output folder, using the upper and lower case of folders that exist."""
        folder = self._root
        for part in parts:
            known = self._spellings(folder)
            folder /= known.get(part) or known.get(name_key(part), part)
        return folder

    def _is_source(self, group: Group, folder: Path) -> bool:
        return real_path(folder) == group.identity

    def _is_available(self, group: Group, folder: Path) -> bool:
        if folder != self._root and os.path.lexists(folder) and not os.path.isdir(folder):
            return False
        place = path_key(folder)
        is_shared = any(user != group.identity for user in self._sources_in.get(place, ()))
        if group.run and is_shared and (group.needs_own_folder or place in self._exclusive_folders):
            return False
        owners = (self._name_owners.get(path_key(folder / name), group.identity) for name in group.outputs.values())
        return all(owner == group.identity for owner in owners)

    def _holds(self, group: Group, folder: Path) -> FolderMatch:
        if not group.run or self._is_source(group, folder):
            return FolderMatch.NO_RUN
        there = self._contents(folder)
        return self._comparisons.folder(group.run, group.outputs, there, self._job, whole=self._keeps_existing)

    def _may_share(self, group: Group, folder: Path) -> bool:
        """Whether the folder may be used although it has other records of the same name. `if_exists` then decides."""
        there = self._contents(folder)
        records_with_same_stem = (
            (name, file) for name in group.outputs.values() for file in there.records_with_same_stem(name.name)
        )
        same_spelling = all(
            file.stem == name.stem for name, file in records_with_same_stem
        ) and self._has_exact_spelling(group, folder)
        return same_spelling and not self._keeps_existing

    def _has_exact_spelling(self, group: Group, folder: Path) -> bool:
        """Whether upper and lower case match. If they do not, the folder was named after another run."""
        parts = folder.relative_to(self._root).parts
        return parts == group.tail(len(parts))

    def _replaceable(self, group: Group, folder: Path) -> SetAside | None:
        """The files of the run in `folder`, if an output would replace one of them and the whole run may be moved."""
        there, names = self._contents(folder), {name.name for name in group.outputs.values()}
        records = [file for files in there.records.values() for file in files]
        not_replaced = [file for file in records if file.name not in names]
        if not self._options.replaces or self._keeps_existing or len(not_replaced) == len(records) or not group.run:
            return None
        endings = {Path(name).suffix for name in names}
        ours, theirs = (contents.side_files.get(MATRIX_EC) for contents in (group.run, there))
        may_be_ours = not theirs or not ours or self._comparisons.same_content(ours, theirs, self._job)
        # For example, a sorted copy of the same records would bring no matrix.ec to replace the one moved away.
        would_lose_files = not_replaced or there.side_files.keys() - LISTS - group.run.side_files.keys()
        if (
            not self._has_exact_spelling(group, folder)
            or (may_be_ours and would_lose_files)
            or any(file.suffix not in endings or path_key(file) in self._inputs for file in records)
        ):
            return None
        return SetAside(folder, records, side_files_in(there))
