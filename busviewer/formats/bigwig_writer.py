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
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from busviewer.core.errors import BusviewerError
from busviewer.core.job import Job
from busviewer.formats.scratch import scratch_folder, using_scratch
from busviewer.formats.tracks import Chromosome, Stretch

MAX_CONTIGS = 65535  # pybigtools 0.3.0 drops the rest
MAX_LENGTH = 4_000_000_000  # near 2^32 its zoom levels overflow, and it never returns

_PROGRAM = Path(__file__).with_name("bigwig_process.py")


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
        process = subprocess.Popen(
            [sys.executable, "-P", _PROGRAM, path.name],
            cwd=path.parent,  # pybigtools takes only names that are valid UTF-8
            stdin=subprocess.PIPE,
            stdout=printed,
            stderr=printed,
            env={**os.environ, "TMPDIR": os.path.abspath(scratch_folder())},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        assert process.stdin
        try:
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
        finally:
            process.kill()
            process.wait()
            with suppress(OSError):
                process.stdin.close()
        printed.seek(0)
        cause = re.search(r"([A-Za-z /]+) \(os error \d+\)", printed.read(1 << 16).decode(errors="replace"))
    if cause or process.returncode:
        reason = cause[1].strip().lower() if cause else "pybigtools stopped, as it does when a disk is full"
        raise BusviewerError(f"Cannot be written: {reason}.", code="write-failed")


def _messages(chromosomes: Sequence[Chromosome], stretches: Iterable[Stretch]) -> Iterator[object]:
    yield dict(chromosomes)
    for chromosome, start, _, runs in stretches:
        yield chromosome.name, start, runs.lengths.tobytes(), runs.values.tobytes()
    yield None
