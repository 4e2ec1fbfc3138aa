"""Telling whether records belong to one run. An EC number means something only with its own run's matrix.ec."""

import os
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from busviewer.bus.format.checksum import new_digest
from busviewer.bus.side_files.kallisto import MATRIX_EC, TRANSCRIPTS
from busviewer.core.errors import BusviewerError, PathName
from busviewer.core.job import Job
from busviewer.files.input_file import is_pipe
from busviewer.files.system import real_path, same_file
from busviewer.files.text_input import read_chunks


def require_one_run(paths: Iterable[PathName], job: Job) -> None:
    """Refuse record files whose ECs mean different things. Pipes, and files with no matrix.ec beside them, pass."""
    if pair := differing_side_files(paths, job):
        message = f"The inputs come from different runs, so their ECs disagree: {pair[0]} differs from {pair[1]}."
        raise BusviewerError(message, code="runs-differ", advice="Take each run by itself.")


def differing_side_files(paths: Iterable[PathName], job: Job) -> tuple[Path, Path] | None:
    """Two matrix.ec, or two transcripts.txt, that lie beside these record files and differ."""
    files = [Path(path) for path in paths if not is_pipe(path)]

    @cache
    def digest(path: Path) -> bytes:
        text = new_digest()
        for chunk in read_chunks(path):
            job.check()
            text.update(b" ".join([*chunk.split(), b""]))  # however it was saved
        return text.digest()

    for name in (MATRIX_EC, TRANSCRIPTS):
        found = list(dict.fromkeys(filter(None, (_beside(file, name) for file in files))))
        for other in found[1:]:
            if not same_file(found[0], other) and digest(found[0]) != digest(other):
                return found[0], other
    return None


def _beside(file: Path, name: str) -> Path | None:
    """Workflow managers link their inputs into one folder, so a link's target is tried first."""
    folders = [real_path(file).parent, file.parent] if os.path.islink(file) else [file.parent]
    candidates = (folder / (name + ending) for folder in folders for ending in ("", ".gz"))
    return next(filter(os.path.isfile, candidates), None)
