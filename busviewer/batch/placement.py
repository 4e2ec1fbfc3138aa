"""Which subfolder of the output folder each source folder's files go to, so that no two runs share one."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import count, takewhile
from pathlib import Path

from busviewer.batch.comparison import Comparisons, Holds
from busviewer.batch.options import BatchOptions
from busviewer.batch.set_aside import SetAside, side_files_in
from busviewer.bus.run.contents import Contents
from busviewer.bus.run.lists import LISTS
from busviewer.bus.side_files.kallisto import MATRIX_EC
from busviewer.core.job import Job
from busviewer.files.names import name_key, names_in, path_key
from busviewer.files.system import real_path

_FURTHER_LEVELS = 2  # of the source's path, before a number tells two folders apart


@dataclass(eq=False)
class Group:
    """Files of one folder that go the same way. `run` is what the folder holds, if they are record files."""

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
    """`avoided` is the folder that another run kept the group out of. `replaced` is the run that is here."""

    there: Contents
    holds: Holds = Holds.NO_RUN
    avoided: Path | None = None
    replaced: SetAside | None = None


def separate(groups: list[Group]) -> None:
    """Deepen the groups that would be in one another's way."""
    while True:
        sharing: dict[tuple[str, ...], list[Group]] = defaultdict(list)
        for group in groups:
            sharing[tuple(map(name_key, group.tail(group.depth)))].append(group)
        deeper = [each for same in sharing.values() if _crowded(same) for each in same if each.depth < len(each.parts)]
        if not deeper:
            return
        for group in deeper:
            group.depth += 1


def _crowded(groups: list[Group]) -> bool:
    # No depth separates paths that differ only in case; `Placement` does.
    if len(groups) < 2 or (groups[0].depth and len({tuple(map(name_key, group.parts)) for group in groups}) < 2):
        return False
    names = [name for group in groups for name in {name_key(str(name)) for name in group.outputs.values()}]
    return len(set(names)) < len(names) or any(group.needs_own_folder for group in groups)


def _spellings(folder: Path) -> dict[str, str]:
    """Each name under its folded form, and under itself."""
    names = names_in(folder)
    return {name_key(name): name for name in names} | {name: name for name in names}


class Placement:
    """Looks at what the output folder holds already, and at what has been promised to other groups."""

    def __init__(self, root: Path, options: BatchOptions, inputs: set[str], comparisons: Comparisons, job: Job) -> None:
        self._root, self._options, self._inputs, self._comparisons, self._job = root, options, inputs, comparisons, job
        self._keeps_all = options.writing.remove_source or options.keep_other_runs
        self._contents = cache(Contents.of)
        self._spellings = cache(_spellings)
        self._users: dict[str, set[Path]] = defaultdict(set)
        self._owned: set[str] = set()
        self._names: dict[str, Path] = {}

    def promise(self, group: Group, folder: Path, names: Iterable[Path]) -> None:
        self._names.update((path_key(folder / name), group.identity) for name in names)
        if group.run:
            self._users[place := path_key(folder)].add(group.identity)
            if group.needs_own_folder:
                self._owned.add(place)

    def place(self, groups: list[Group]) -> dict[Group, Place]:
        """Runs that are there already go first, so that no other takes or replaces their folders."""
        places: dict[Group, Place] = {}
        for choose in (self._home, self._new_place):
            for group in groups:
                self._job.check()
                if group not in places and (place := choose(group)):
                    places[group] = place
                    self.promise(group, place.there.folder, group.outputs.values())
        return places

    def _home(self, group: Group) -> Place | None:
        """The folder that an earlier batch put some of this run in."""
        if not group.run or not self._spellings(self._root) or self._is_source(group, self._first(group)):
            return None
        depths = range(len(group.parts), -1 if group.run.marks else group.depth - 1, -1)
        named = filter(os.path.isdir, (self._spelled(group.tail(depth)) for depth in depths))
        for folder in (*named, *takewhile(os.path.isdir, self._numbered(group))):
            if self._is_open(group, folder) and self._holds(group, folder) is Holds.THIS_RUN:
                return Place(self._contents(folder), Holds.THIS_RUN)
        return None

    def _new_place(self, group: Group) -> Place:
        in_the_way: list[Path] = []
        for folder in self._candidates(group):
            if not self._is_open(group, folder):
                continue
            holds = self._holds(group, folder)
            if holds is Holds.OTHER_RUN or (holds is Holds.OTHER_RECORDS and not self._may_share(group, folder)):
                in_the_way.append(folder)
                continue
            # Of several, the last bears the most of this run's path, so it is the likeliest to be its earlier form.
            if in_the_way and holds is Holds.NO_RUN and (replaced := self._replaceable(group, in_the_way[-1])):
                return Place(self._contents(in_the_way[-1]), Holds.OTHER_RUN, replaced=replaced)
            return Place(self._contents(folder), holds, in_the_way[0] if in_the_way else None)
        raise AssertionError("the numbers never end")

    def _first(self, group: Group) -> Path:
        return self._spelled(group.tail(group.depth))

    def _candidates(self, group: Group) -> Iterator[Path]:
        for depth in range(group.depth, min(group.depth + _FURTHER_LEVELS, len(group.parts)) + 1):
            yield self._spelled(group.tail(depth))
        yield from self._numbered(group)

    def _numbered(self, group: Group) -> Iterator[Path]:
        *above, name = group.tail(max(group.depth, 1)) or ("run",)
        return (self._spelled((*above, f"{name}-{number}")) for number in count(2))

    def _spelled(self, parts: tuple[str, ...]) -> Path:
        """With the spelling of the folders that exist."""
        folder = self._root
        for part in parts:
            known = self._spellings(folder)
            folder /= known.get(part) or known.get(name_key(part), part)
        return folder

    def _is_source(self, group: Group, folder: Path) -> bool:
        return real_path(folder) == group.identity

    def _is_open(self, group: Group, folder: Path) -> bool:
        if folder != self._root and os.path.lexists(folder) and not os.path.isdir(folder):
            return False
        users = self._users.get(place := path_key(folder), ())
        is_shared = len(users) > (group.identity in users)
        if group.run and is_shared and (group.needs_own_folder or place in self._owned):
            return False
        owners = (self._names.get(path_key(folder / name), group.identity) for name in group.outputs.values())
        return all(owner == group.identity for owner in owners)

    def _holds(self, group: Group, folder: Path) -> Holds:
        if not group.run or self._is_source(group, folder):
            return Holds.NO_RUN
        there = self._contents(folder)
        return self._comparisons.folder(group.run, group.outputs, there, self._job, whole=self._keeps_all)

    def _may_share(self, group: Group, folder: Path) -> bool:
        """Whether other records under the same names are left to the choice for outputs that exist."""
        there = self._contents(folder)
        namesakes = ((name, file) for name in group.outputs.values() for file in there.namesakes(name.name))
        is_spelled_so = all(file.stem == name.stem for name, file in namesakes) and self._is_exact(group, folder)
        return is_spelled_so and not self._keeps_all

    def _is_exact(self, group: Group, folder: Path) -> bool:
        """A folder that is spelled otherwise was named after another run."""
        parts = folder.relative_to(self._root).parts
        return parts == group.tail(len(parts))

    def _replaceable(self, group: Group, folder: Path) -> SetAside | None:
        """All files of the run in `folder`, if an output would replace one of them and all of it may move."""
        there, names = self._contents(folder), {name.name for name in group.outputs.values()}
        records = [file for files in there.records.values() for file in files]
        unnamed = [file for file in records if file.name not in names]
        if not self._options.replaces or self._keeps_all or len(unnamed) == len(records) or not group.run:
            return None
        endings = {Path(name).suffix for name in names}
        ours, theirs = (contents.side_files.get(MATRIX_EC) for contents in (group.run, there))
        may_be_ours = not theirs or not ours or self._comparisons.same_content(ours, theirs, self._job)
        # Such as a sorted copy of the same records, which would bring nothing in place of the matrix.ec.
        leaves_less = unnamed or there.side_files.keys() - LISTS - group.run.side_files.keys()
        if (
            not self._is_exact(group, folder)
            or (may_be_ours and leaves_less)
            or any(file.suffix not in endings or path_key(file) in self._inputs for file in records)
        ):
            return None
        return SetAside(folder, records, side_files_in(there))
