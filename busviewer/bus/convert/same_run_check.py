"""Checking that record files belong to one run. An EC number means something only with its own run's matrix.ec."""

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
    """Refuse record files from different runs. Pipes, and files with no matrix.ec in their folder, are accepted."""
    if pair := differing_side_files(paths, job):
        message = f"The inputs come from different runs, so their ECs disagree: {pair[0]} differs from {pair[1]}."
        raise BusviewerError(message, code="runs-differ", advice="Process each run separately.")


def warn_of_other_run(sources: Iterable[PathName], target: PathName, job: Job) -> None:
    """Warn if `target` is in a folder with the side files of a different run than `sources`."""
    pair = None
    with suppress(BusviewerError):  # a matrix.ec that cannot be read is no reason to stop
        pair = differing_side_files([*sources, target], job)
    if pair:
        message = (
            f"The output will be in the same folder as another run’s side files: {pair[1]} differs from {pair[0]}."
        )
        job.report(
            Finding(
                Severity.WARNING,
                "other-run",
                message,
                advice="Move it to another folder, or its ECs will be read with the wrong side files.",
            )
        )


def differing_side_files(paths: Iterable[PathName], job: Job) -> tuple[Path, Path] | None:
    """Two matrix.ec or two transcripts.txt files in these record files' folders that differ, if there are any."""
    files = [Path(path) for path in paths if not is_pipe(path)]
    for name in (MATRIX_EC, TRANSCRIPTS):
        found = list(dict.fromkeys(filter(None, (_side_file_of(file, name) for file in files))))
        for other in found[1:]:
            if not same_file(found[0], other) and any(
                ours != theirs
                for ours, theirs in zip_longest(_normalised_pieces(found[0], job), _normalised_pieces(other, job))
            ):
                return found[0], other
    return None


def _normalised_pieces(path: Path, job: Job) -> Iterator[bytes]:
    """A file's text in pieces, with white space normalised. It is streamed, as matrix.ec can be gigabytes."""
    rest = b""
    for chunk in read_chunks(path, max_line=_LONGEST_LINE):
        job.check()
        rest += b" ".join([*chunk.split(), b""])
        while len(rest) >= _PIECE:
            yield rest[:_PIECE]
            rest = rest[_PIECE:]
    yield rest


def _side_file_of(file: Path, name: str) -> Path | None:
    """The side file `name` of a record file. Workflow managers link their inputs, so a link's target is tried first."""
    folders = [real_path(file).parent, file.parent] if os.path.islink(file) else [file.parent]
    candidates = (folder / (name + ending) for folder in folders for ending in ("", ".gz"))
    return next(filter(os.path.isfile, candidates), None)
