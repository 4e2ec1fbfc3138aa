"""Telling whether records belong to one run. An EC number means something only with its own run's matrix.ec."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path

from busviewer.bus.side_files.kallisto import MATRIX_EC, TRANSCRIPTS
from busviewer.core.errors import BusviewerError, PathName
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.input_file import is_pipe
from busviewer.files.system import real_path, same_file
from busviewer.files.text_input import read_chunks

_PIECE = 1 << 20
_LONGEST_LINE = 64 << 20  # an EC may hold every transcript


def require_one_run(paths: Iterable[PathName], job: Job) -> None:
    """Refuse record files whose ECs mean different things. Pipes, and files with no matrix.ec beside them, pass."""
    if pair := differing_side_files(paths, job):
        message = f"The inputs come from different runs, so their ECs disagree: {pair[0]} differs from {pair[1]}."
        raise BusviewerError(message, code="runs-differ", advice="Take each run by itself.")


def warn_of_other_run(sources: Iterable[PathName], target: PathName, job: Job) -> None:
    """Before records of one run are written to `target`."""
    pair = None
    with suppress(BusviewerError):  # a matrix.ec that cannot be read is no reason to stop
        pair = differing_side_files([*sources, target], job)
    if pair:
        message = f"The output will lie beside another run’s side files: {pair[1]} differs from {pair[0]}."
        job.report(Finding(Severity.WARNING, "other-run", message, advice="Move it, or its ECs will be misread."))


def differing_side_files(paths: Iterable[PathName], job: Job) -> tuple[Path, Path] | None:
    """Two matrix.ec, or two transcripts.txt, that lie beside these record files and differ."""
    files = [Path(path) for path in paths if not is_pipe(path)]
    for name in (MATRIX_EC, TRANSCRIPTS):
        found = list(dict.fromkeys(filter(None, (_beside(file, name) for file in files))))
        for other in found[1:]:
            if not same_file(found[0], other) and any(
                ours != theirs for ours, theirs in zip_longest(_words(found[0], job), _words(other, job))
            ):
                return found[0], other
    return None


def _words(path: Path, job: Job) -> Iterator[bytes]:
    """The same pieces however the file was saved. matrix.ec reaches gigabytes, and two runs' differ early."""
    rest = b""
    for chunk in read_chunks(path, max_line=_LONGEST_LINE):
        job.check()
        rest += b" ".join([*chunk.split(), b""])
        while len(rest) >= _PIECE:
            yield rest[:_PIECE]
            rest = rest[_PIECE:]
    yield rest


def _beside(file: Path, name: str) -> Path | None:
    """Workflow managers link their inputs into one folder, so a link's target is tried first."""
    folders = [real_path(file).parent, file.parent] if os.path.islink(file) else [file.parent]
    candidates = (folder / (name + ending) for folder in folders for ending in ("", ".gz"))
    return next(filter(os.path.isfile, candidates), None)
