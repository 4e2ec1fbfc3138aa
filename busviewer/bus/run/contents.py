"""The files in a folder that belong with a run's records, and are copied with them. None is read whole."""

import os
import posixpath
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from busviewer.bus.run.history import read_history
from busviewer.bus.run.lists import LISTS
from busviewer.bus.run.names import MARKS, is_record_name, stem_of
from busviewer.bus.side_files import kallisto
from busviewer.core.errors import BusviewerError
from busviewer.files.names import name_key, names_in, stamp_of

_KNOWN = (
    *(*MARKS, *LISTS, *kallisto.SIDE_FILES, kallisto.CELL_LIST, kallisto.GENE_LIST),
    *("flens.txt", "index.saved", "capture_nonUMI.txt"),
)
_KNOWN_FORMS = re.compile(r"inspect([_.]\w+)?\.json|.*(white|allow|(?<![a-z])on)-?list.*\.txt", re.IGNORECASE)


@dataclass(frozen=True)
class Contents:
    """The record files and side files that are directly in a folder."""

    folder: Path
    records: dict[str, list[Path]]  # by their stem, folded
    side_files: dict[str, Path]  # by `plain_name`

    @classmethod
    def of(cls, folder: Path) -> "Contents":
        names = names_in(folder)
        records: dict[str, list[Path]] = {}
        for name in filter(is_record_name, names):
            records.setdefault(stem_of(name_key(name)), []).append(folder / name)
        # A folder that cannot be listed may still let its files be read.
        guessed = [] if names else [name for name in (*MARKS, kallisto.TRANSCRIPTS) if stamp_of(folder / name)]
        return cls(folder, records, _side_files_among(folder, names or guessed))

    @property
    def marks(self) -> set[str]:
        return self.side_files.keys() & MARKS

    def records_with_same_stem(self, name: str) -> list[Path]:
        """The record files with the same stem as `name`."""
        return self.records.get(stem_of(name_key(name)), [])


def plain_name(name: str) -> str:
    return name.removesuffix(".gz")


def is_known(name: str) -> bool:
    """Whether kallisto, kb or an archive gives a side file this name."""
    return name in _KNOWN or bool(_KNOWN_FORMS.fullmatch(name))


def _side_files_among(folder: Path, names: Collection[str]) -> dict[str, Path]:
    """The side files among `names`. If a file is there both plain and gzipped, the plain one counts, as for readers."""
    present, named = set(map(plain_name, names)), set()
    if kallisto.KB_INFO in present:
        with suppress(BusviewerError):  # an unreadable one names no lists, but is still copied
            for path in kallisto.files_in(folder, [kallisto.KB_INFO]).values():
                named = {plain_name(posixpath.basename(written)) for written in read_history(path).named.values()}
    wanted = {name for name in present if is_known(name)} | named
    if kallisto.TRANSCRIPTS in present:
        wanted.discard(kallisto.GENE_LIST)
    paths = [folder / name for name in sorted(names, reverse=True) if plain_name(name) in wanted]
    # A broken link stays, so that copying it fails and the records are kept.
    return {plain_name(path.name): path for path in paths if os.path.isfile(path) or not os.path.exists(path)}
