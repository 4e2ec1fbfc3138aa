"""The files that belong to a run or a study, which no output may replace."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from busviewer.bus.convert.companions import companions_of
from busviewer.bus.run import names
from busviewer.bus.run.choices import CHOICES, read_choices
from busviewer.bus.run.folders import open_folder
from busviewer.bus.run.lists import LISTS, find_side_files
from busviewer.bus.side_files import kallisto
from busviewer.core.errors import BusviewerError
from busviewer.core.job import Job
from busviewer.files.names import names_in
from busviewer.files.system import real_path

_KNOWN = (*kallisto.SIDE_FILES, *LISTS, kallisto.KB_INFO, CHOICES)
_OF_A_MATRIX = (".mtx", ".genes.txt", ".genes.names.txt", ".barcodes.txt", ".barcodes.prefix.txt")
_ALLOWLISTS = (kallisto.GUESSED_LIST, kallisto.CELL_LIST)


def own_files(path: Path, *, remaking_list: bool = False) -> Iterator[Path]:
    """Yield the files that belong to `path`, a record file or a folder of runs. Some of them may not exist.

    With `remaking_list`, an earlier output of `allowlist` is left out, unless kb used it or the user chose it.
    """
    if os.path.isdir(path):
        study = open_folder(path)
        records, folders = study.files, [path, *(run.folder for run in study.runs)]
    else:  # a workflow manager may have published the file as a link
        records, folders = [path], [path.parent, real_path(path).parent, names.folder_of_run(path)]
    for folder in dict.fromkeys(folders):
        records = [*records, *names.record_paths(folder)]
        yield from (folder / (name + ending) for name in _KNOWN for ending in ("", ".gz"))
        yield from (folder / name for name in names_in(folder) if names.KIT_LIST.fullmatch(name))
        with suppress(BusviewerError):  # the command itself reports a run that cannot be read
            yield from _in_use(folder, remaking_list)
    for file in dict.fromkeys(records):
        yield from (file, *companions_of(file))


def _in_use(folder: Path, remaking_list: bool) -> Iterator[Path]:
    side = find_side_files(folder, Job())
    for path in side.paths.values():
        if side.kb or not (remaking_list and path.name.removesuffix(".gz") in _ALLOWLISTS):
            yield from (path, Path(f"{path}.gz"))
    if side.kb:
        yield from (folder / name for name in side.kb.written)
    yield from (Path(f"{matrix.prefix}{ending}") for matrix in side.kb_matrices.values() for ending in _OF_A_MATRIX)
    yield from read_choices(folder, side.manifest).lists.values()
