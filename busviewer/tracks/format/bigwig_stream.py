"""All the values of a bigWig file, in order. pybigtools holds the GIL, so a large file is shared among processes."""

import os
import pickle
import subprocess
import sys
from collections.abc import Generator, Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from typing import IO

import numpy as np

from busviewer.codecs.vectorized.memory import keep_freed_memory
from busviewer.core.child import child_process
from busviewer.tracks.format.bigwig import BigWigFile, Steps

BYTES_WORTH_PROCESSES = 10_000_000
_MAX_PROCESSES = 3  # each takes about 60 MB
_PART = 1 << 21
_PIPE_BYTES = 1 << 20  # about a part, so that a child need not wait for its turn


def all_steps(file: BigWigFile, processes: int) -> Generator[Steps, None, None]:
    """Whatever a child fails to deliver is read here, which also gives the proper error for a damaged file."""
    count = min(processes, _MAX_PROCESSES)
    dense_bytes = sum(size for number, size in enumerate(file.layout.stored_bytes) if file.is_dense(number))
    keep_freed_memory()
    with ExitStack() as stack:
        pipes: list[IO[bytes] | None] = []
        for turn in range(count if count > 1 and dense_bytes >= BYTES_WORTH_PROCESSES else 0):
            pipes.append(None)
            with suppress(OSError):
                quiet = subprocess.DEVNULL
                child = child_process(
                    _serve,
                    os.fspath(file.path),
                    turn,
                    count,
                    stdin=quiet,
                    stdout=subprocess.PIPE,
                    stderr=quiet,
                    pipesize=_PIPE_BYTES,
                )
                pipes[-1] = stack.enter_context(child).stdout
        turn = 0
        for number, chromosome in enumerate(file.layout.chromosomes):
            if not file.is_dense(number):
                yield from file.interval_steps(number)
            for start, end in _parts(file, number):
                steps = None
                if pipes and (pipe := pipes[turn % count]):
                    try:
                        lengths, values = pickle.load(pipe)
                        steps = Steps(chromosome, start, lengths.astype(np.int64), values.astype(np.float64))
                    except (EOFError, pickle.UnpicklingError):
                        pipes.clear()
                yield steps or file.window_steps(number, start, end)
                turn += 1


def _parts(file: BigWigFile, number: int) -> Iterator[tuple[int, int]]:
    length = file.layout.chromosomes[number].length if file.is_dense(number) else 0
    return ((start, min(start + _PART, length)) for start in range(0, length, _PART))


def _serve(path: str, turn: int, count: int) -> None:
    keep_freed_memory()
    file = BigWigFile(path)
    parts = ((number, *part) for number in range(len(file.layout.chromosomes)) for part in _parts(file, number))
    for part in islice(parts, turn, None, count):
        steps = file.window_steps(*part)
        pickle.dump((steps.lengths.astype(np.uint32), steps.values.astype(np.float32)), sys.stdout.buffer, 5)
    sys.stdout.flush()
