"""Which files a batch converts, and what their outputs are called. Nothing here writes but `copy_file`."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.format.header import BUS_MAGIC, BUSZ_MAGIC
from busviewer.bus.side_files.kallisto import SIDE_FILES, find_side_files
from busviewer.core.errors import BusviewerError, PathName, UsageError
from busviewer.core.job import Job
from busviewer.files.folders import files_under
from busviewer.files.input_file import InputFile
from busviewer.files.output import Output

_RECORD_SUFFIXES = (".bus", ".busz")
_COPY_BYTES = 4 << 20
# kallisto, kb and bustools write these too, and later steps read them.
_FURTHER_SIDE_FILES = ("flens.txt", "index.saved", "inspect.json", "kb_info.json", "onlist.txt", "whitelist.txt")


class Conversion(NamedTuple):
    source: Path
    target: Path
    compress: bool


class Found(NamedTuple):
    """A file to convert, and its path from the folder that it was found in."""

    source: Path
    relative: Path
    compress: bool


def find_conversions(paths: Iterable[PathName], compress: bool | None = None, job: Job | None = None) -> list[Found]:
    """With `compress` None each file goes the way that its content allows, and a folder gives its BUS files
    or, if it has none, its BUSZ files."""
    unique: dict[str, Found] = {}
    for path in paths:
        for found in _expand(Path(path), compress, job or Job()):
            unique.setdefault(os.path.join(os.path.realpath(found.source.parent), found.source.name), found)
    return list(unique.values())


def name_outputs(files: Sequence[Found], folder: PathName | None = None, side_files: bool = True) -> list[Conversion]:
    """Outputs go beside their sources, or into `folder`, where as many subfolders are kept as tell them apart.

    `side_files` keeps room for those too, as each run has its own matrix.ec. Raises `UsageError` if two outputs
    would still share a name.
    """
    if folder is None:
        targets = [default_target(file.source, file.compress) for file in files]
    else:
        targets = [Path(folder, name) for name in _names_kept_apart(files, side_files)]
    conversions = [Conversion(file.source, target, file.compress) for file, target in zip(files, targets, strict=True)]
    _refuse_clashes(conversions)
    return conversions


def default_target(source: Path, compress: bool) -> Path:
    """x.bus becomes x.busz, and back. Any other name gains the ending."""
    old, new = _RECORD_SUFFIXES if compress else reversed(_RECORD_SUFFIXES)
    return source.with_suffix(new) if source.suffix.lower() == old else source.with_name(source.name + new)


def free_name(target: Path, taken: Collection[Path] = ()) -> Path:
    """`target`, or x-2.busz, x-3.busz and so on, if it or its index or checksum exists or is `taken`."""
    names = (target if n == 1 else target.with_stem(f"{target.stem}-{n}") for n in count(1))
    return next(
        name
        for name in names
        if name not in taken and not any(os.path.lexists(f"{name}{ending}") for ending in ("", ".idx", ".sha256"))
    )


def side_file_copies(conversions: Iterable[Conversion]) -> list[tuple[Path, Path]]:
    """The files, such as matrix.ec, that give the records their meaning, and where each belongs after the move."""
    copies: dict[tuple[Path, Path], None] = {}
    for here, there in dict.fromkeys((each.source.parent, each.target.parent) for each in conversions):
        if os.path.realpath(here) != os.path.realpath(there):
            names = (name + ending for name in (*SIDE_FILES, *_FURTHER_SIDE_FILES) for ending in ("", ".gz"))
            copies |= {(here / name, there / name): None for name in names if os.path.isfile(here / name)}
    return list(copies)


def copy_file(source: PathName, target: PathName, force: bool, job: Job) -> None:
    with (
        InputFile(source) as file,
        Output(target, inputs=[source], force=force, like=source, expected_size=file.size) as output,
    ):
        job.begin("Copying", file.size)
        for offset in range(0, file.size, _COPY_BYTES):
            data = file.read(offset, _COPY_BYTES)
            output.write(data)
            job.advance(len(data))
        file.confirm_unchanged()


def _expand(path: Path, compress: bool | None, job: Job) -> list[Found]:
    if not os.path.isdir(path):
        return [Found(path, Path(path.name), _needs_compressing(path) if compress is None else compress)]
    inside = files_under(path, _RECORD_SUFFIXES, job)
    files = [Found(file, file.relative_to(path), _needs_compressing(file)) for file in inside]
    wanted = any(file.compress for file in files) if compress is None else compress
    return [file for file in files if file.compress == wanted]


def _needs_compressing(path: Path) -> bool:
    """By content. A file that is neither goes by its name, and its job will say what is wrong with it."""
    with suppress(BusviewerError), InputFile(path) as file:
        if (magic := file.read(0, len(BUS_MAGIC))) in (BUS_MAGIC, BUSZ_MAGIC):
            return magic == BUS_MAGIC
    return path.suffix.lower() != ".busz"


def _names_kept_apart(files: Sequence[Found], side_files: bool) -> list[Path]:
    parents = [Path(os.path.abspath(file.source)).parent.parts[1:] for file in files]
    depths = [len(file.relative.parts) - 1 for file in files]
    names = [default_target(file.source, file.compress).name for file in files]
    needs = [
        [name, *(find_side_files(file.source) if side_files else ())] for file, name in zip(files, names, strict=True)
    ]
    while True:
        folders = [parent[len(parent) - depth :] for parent, depth in zip(parents, depths, strict=True)]
        crowded = _crowded(parents, folders, needs)
        deeper = [n for n, folder in enumerate(folders) if _folded(folder) in crowded and depths[n] < len(parents[n])]
        if not deeper:
            return [Path(*folder, name) for folder, name in zip(folders, names, strict=True)]
        for n in deeper:
            depths[n] += 1


def _crowded(parents: list[tuple[str, ...]], folders: list[tuple[str, ...]], needs: list[list[str]]) -> set[str]:
    """The output folders in which one name would come from two source folders."""
    origins: dict[tuple[str, str], set[tuple[str, ...]]] = defaultdict(set)
    for parent, folder, names in zip(parents, folders, needs, strict=True):
        for name in names:
            origins[_folded(folder), name.casefold()].add(parent)
    return {folder for (folder, _), sources in origins.items() if len(sources) > 1}


def _folded(parts: tuple[str, ...]) -> str:
    return "/".join(parts).casefold()  # the output's drive may not tell A from a


def _refuse_clashes(conversions: Sequence[Conversion]) -> None:
    sources = {os.path.realpath(each.source) for each in conversions}
    writers: dict[str, Path] = {}
    for source, target, _ in conversions:
        place = os.path.realpath(target)
        if place in sources:
            message = f"Its output, {target}, is also an input; leave one out, or choose another output folder."
            raise UsageError(message, code="output-is-input", path=source)
        if (other := writers.setdefault(place, source)) != source:
            raise UsageError(f"{other} and {source} would both become {target}; rename one.", code="outputs-clash")
