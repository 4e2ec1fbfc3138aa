"""Truncates and mutates valid files, and allows a parser only a result or our own error."""

import faulthandler
import importlib
import random
import re
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from busviewer import BusviewerError

HANG_SECONDS = 60
MEMORY_LIMIT_MB = 300
REFUSAL_SECONDS = 2

_EXTREMES = [0, 1, 2**7, 2**8 - 1, 2**16 - 1, 2**24, 2**30 - 1, 2**31 - 1, 2**31, 2**32 - 1, 2**63, 2**64 - 1]
_ODD_WORDS = [b"", b"-1", b"nan", b"inf", b"1e400", b"0x10", b"1_0", b"9" * 20, b"9" * 5000, "²".encode(), b"\xff\xfe"]


@dataclass(frozen=True)
class Target:
    """What tests/fuzz/target_<name>.py defines as `TARGET`.

    `seeds` gives small valid files, and `exercise` parses all of one. `oversized` gives files past the stated
    limits, on each of which `refuse` (by default `exercise`) must raise.
    """

    filename: str
    seeds: Callable[[], list[bytes]]
    exercise: Callable[[Path], object]
    oversized: Callable[[], dict[str, bytes]] = dict
    refuse: Callable[[Path], object] | None = None


def target_names() -> list[str]:
    return sorted(path.stem.removeprefix("target_") for path in Path(__file__).parent.glob("target_*.py"))


def load_target(name: str) -> Target:
    return importlib.import_module(f"tests.fuzz.target_{name}").TARGET


def mutate(seed: bytes, others: list[bytes], rng: random.Random) -> bytes:
    data = bytearray(seed)
    for _ in range(rng.choice([1, 1, 1, 2, 3, 8])):
        # Headers are small and decide much, so they get a third of the attention.
        at = rng.randrange(min(len(data), 64) + 1 if rng.random() < 1 / 3 else len(data) + 1)
        length = rng.choice([1, 2, 4, 8, rng.randrange(1, 200)])
        match rng.randrange(9):
            case 0:
                del data[at:]
            case 1 | 2 if at < len(data):
                data[at] ^= 1 << rng.randrange(8)
            case 3:
                width = rng.choice([1, 2, 4, 8])
                data[at : at + width] = rng.choice(_EXTREMES).to_bytes(8, "little")[:width]
            case 4:
                data[at : at + length] = rng.choice([bytes(length), b"\xff" * length, rng.randbytes(length)])
            case 5:
                del data[at : at + length]
            case 6:
                data[at:at] = rng.choice([rng.randbytes(length), data[at : at + length]])
            case 7:
                other = rng.choice(others)
                data[at : at + length] = other[rng.randrange(len(other) + 1) :][:length]
            case _ if word := re.compile(rb"[\w.]+").search(bytes(data), at):
                data[word.start() : word.end()] = rng.choice(_ODD_WORDS)
    return bytes(data)


def mutants(target: Target, seed: int) -> Iterator[bytes]:
    rng, seeds = random.Random(seed), target.seeds()
    for number in count():
        yield mutate(seeds[number % len(seeds)], seeds, rng)


def fuzz(target: Target, folder: Path, seed: int, cases: int, seconds: float) -> tuple[int, int]:
    """Returns how many mutants were tried, and how many of them refused. A failure leaves its file in `folder`."""
    for data in target.seeds():
        target.exercise(place(target, folder, data))
    tried, refused, deadline = 0, 0, time.monotonic() + seconds
    for data in mutants(target, seed):
        if tried >= cases and time.monotonic() > deadline:
            break
        tried += 1
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True, file=sys.__stderr__)
        try:
            target.exercise(place(target, folder, data))
        except BusviewerError as error:
            assert error.message, "an error with no message"
            refused += 1
        finally:
            faulthandler.cancel_dump_traceback_later()
        assert peak_memory_mb() < MEMORY_LIMIT_MB, f"{peak_memory_mb():.0f} MB of memory"
    return tried, refused


def place(target: Target, folder: Path, data: bytes) -> Path:
    """Write the file into a folder that holds nothing else."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    (folder / target.filename).write_bytes(data)
    return folder / target.filename


def peak_memory_mb() -> float:
    if sys.platform == "linux":  # where getrusage also counts the process that started this one
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return 0
