"""Writing bigWig files with pybigtools, in a process of its own.

pybigtools answers a full disk by printing a line and returning, or by a panic, and it cannot be interrupted. From
outside, all of that can be seen, and the process can be ended. It may still leave data out without a word, so
whoever calls this must read the file back.
"""

import os
import pickle
import re
import subprocess
import sys
import tempfile
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import accumulate, chain, repeat
from pathlib import Path

from busviewer.codecs.bbm import MAX_VALUE
from busviewer.core.child import child_process
from busviewer.core.errors import BusviewerError
from busviewer.core.job import Job
from busviewer.files.input_file import InputFile
from busviewer.files.scratch import scratch_folder, using_scratch
from busviewer.tracks.format.stretches import Chromosome, Stretch

MAX_CONTIGS = 65535  # pybigtools 0.3.0 drops the rest
MAX_LENGTH = 4_000_000_000  # near 2^32 its zoom levels overflow, and it never returns

_FRACTIONS = [percent / 100 for percent in range(MAX_VALUE + 1)]


def _check_writable(chromosomes: Sequence[Chromosome]) -> None:
    if not 0 < len(chromosomes) <= MAX_CONTIGS:
        message = f"The track has {len(chromosomes):,} chromosomes, and pybigtools can write 1 to {MAX_CONTIGS:,}"
        raise BusviewerError(f"{message}; convert to bedGraph instead.", code="bigwig-limit")
    for chromosome in chromosomes:
        if chromosome.length > MAX_LENGTH:
            message = f"pybigtools can write chromosomes of up to {MAX_LENGTH:,} bases; convert to bedGraph instead."
            raise BusviewerError(message, code="bigwig-limit", where=chromosome.label)


def write_bigwig(path: Path, chromosomes: Sequence[Chromosome], stretches: Iterable[Stretch], job: Job) -> None:
    """Write values as fractions, zeros too. The name must end in .bw."""
    _check_writable(chromosomes)
    with using_scratch():
        printed = tempfile.TemporaryFile(dir=scratch_folder())  # noqa: SIM115
    with printed:
        environment = {**os.environ, "TMPDIR": os.path.abspath(scratch_folder())}
        streams = {"stdin": subprocess.PIPE, "stdout": printed, "stderr": printed}
        # pybigtools takes only paths that are valid UTF-8, and a folder's may not be.
        with child_process(_serve, path.name, cwd=path.parent, env=environment, **streams) as process:
            assert process.stdin
            for message in _messages(chromosomes, stretches):
                try:
                    pickle.dump(message, process.stdin)
                    process.stdin.flush()
                except OSError:  # it has stopped
                    break
            while process.poll() is None:
                job.check()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.05)
        printed.seek(0)
        cause = re.search(r"([A-Za-z /]+) \(os error \d+\)", printed.read(1 << 16).decode(errors="replace"))
    if cause or process.returncode or not _has_end_mark(path):
        reason = cause[1].strip().lower() if cause else "pybigtools stopped, as it does when a disk is full"
        raise BusviewerError(f"Cannot be written: {reason}.", code="write-failed")


def _has_end_mark(path: Path) -> bool:
    """pybigtools does not look at whether its last write worked, and readers do not miss those bytes."""
    with InputFile(path) as file:
        return file.size > 4 and file.read(file.size - 4, 4) == file.read(0, 4)


def _messages(chromosomes: Sequence[Chromosome], stretches: Iterable[Stretch]) -> Iterator[object]:
    yield dict(chromosomes)
    for chromosome, start, _, runs in stretches:
        yield chromosome.name, start, runs.lengths.tobytes(), runs.values.tobytes()
    yield None


def _serve(name: str) -> None:
    import pybigtools

    pybigtools.open(name, "w").write(pickle.load(sys.stdin.buffer), chain.from_iterable(_received_intervals()))


def _received_intervals() -> Iterator[Iterator[tuple[str, int, int, float]]]:
    try:
        while message := pickle.load(sys.stdin.buffer):
            name, start, lengths, values = message
            edges = list(accumulate(array("q", lengths), initial=start))
            yield zip(repeat(name), edges, edges[1:], map(_FRACTIONS.__getitem__, values))
    except BaseException:  # pybigtools would swallow it
        os._exit(1)
