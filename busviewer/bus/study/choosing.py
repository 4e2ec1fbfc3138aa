"""Finding the runs that some paths stand for, and giving each a unique name."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.run.folders import ListedRun, open_folder, run_of_file
from busviewer.bus.run.names import is_run_folder
from busviewer.core.errors import BusviewerError, reading
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.system import real_path


class ChosenRun(NamedTuple):
    run: ListedRun
    path: Path  # the folder or file to read
    was_named: bool  # and not merely found in a folder


def is_one_run(path: Path) -> bool:
    """Whether a path stands for a run, and not for the runs below it."""
    if not os.path.isdir(path) or is_run_folder(path):
        return True
    return all(run.folder == path for run in open_folder(path).runs)


def runs_at(paths: Sequence[Path], job: Job) -> tuple[list[ChosenRun], list[Finding]]:
    """The runs at these paths, each once and in order, and the findings about folders without runs or access."""
    chosen: list[ChosenRun] = []
    findings: list[Finding] = []
    for path in paths:
        with reading(path):
            path.stat()
        if not os.path.isdir(path):
            chosen.append(ChosenRun(run_of_file(path), path, was_named=True))
            continue
        folder = open_folder(path, job)
        if not folder.runs:
            findings.append(Finding(Severity.NOTE, "wrong-kind", "This folder holds no run.", str(path)))
        own = [run for run in folder.runs if run.path == path]
        chosen += [ChosenRun(run, run.readable_path, was_named=bool(own)) for run in own or folder.runs]
        if not own:
            findings += [replace(each, where=str(path / each.where)) for each in folder.findings]
    if not chosen:
        raise BusviewerError("No run was found.", code="wrong-kind", path=", ".join(map(str, paths)))
    return _with_unique_names(without_duplicates(chosen)), findings


def without_duplicates(chosen: Sequence[ChosenRun]) -> list[ChosenRun]:
    """List each run once.

    An archived run's folder leads to its archive, which may be listed too: the folder's name wins.
    """
    by_path: dict[Path, ChosenRun] = {}
    for each in chosen:
        earlier = by_path.setdefault(real_path(each.path), each)
        kept = earlier if each.run.files or not earlier.run.files else each
        by_path[real_path(each.path)] = kept._replace(was_named=earlier.was_named or each.was_named)
    return list(by_path.values())


def _with_unique_names(chosen: list[ChosenRun]) -> list[ChosenRun]:
    """Make the names unique, by adding as many parent folders as are needed."""
    names = [each.run.name for each in chosen]
    path_parts = [Path(os.path.abspath(each.run.path)).parts[1:] for each in chosen]
    for depth in range(2, max(map(len, path_parts), default=0) + 1):
        uses = Counter(names)
        for number, name in enumerate(names):
            if uses[name] > 1 and depth > name.count("/") + 1:
                names[number] = "/".join(path_parts[number][-depth:])
    for name, times in Counter(names).items():
        if times > 1:
            paths = " and ".join(str(each.path) for each, own in zip(chosen, names, strict=True) if own == name)
            raise BusviewerError(f"{paths} are files of one run.", code="same-run", advice="Name only one of them.")
    return [each._replace(run=replace(each.run, name=name)) for each, name in zip(chosen, names, strict=True)]
