"""Timing commands against each other. A benchmark is a module bench_<name>.py with `run(bench)`."""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple

BUSTOOLS = Path(sys.prefix) / "peers" / "bustools"

_STOPWATCH = Path(__file__).with_name("stopwatch.py")
_STEP = 1 << 22
_WORK = """
import sys, time, numpy
numbers, passes, end = numpy.arange(200_000), 0, time.monotonic() + int(sys.argv[1])
while time.monotonic() < end:
    numbers ^= numbers.cumsum() >> 3
    passes += 1
print(passes)
"""


@dataclass(frozen=True)
class Command:
    """`output` is deleted before each run. `stdout` names a file to receive what is printed."""

    label: str
    argv: Sequence[object]
    output: Path | None = None
    stdout: Path | None = None

    @property
    def available(self) -> bool:
        return shutil.which(str(self.argv[0])) is not None


class Timing(NamedTuple):
    seconds: float
    peak_mb: float
    cpu_seconds: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.cpu_seconds:.2f} CPU s, {self.peak_mb:.0f} MB"


class CommandFailed(Exception):
    pass


def busviewer(name, *arguments, backend: str | None = "numpy", **files) -> Command:
    """As a default install runs it, although numba is here. With no `backend` it chooses for itself."""
    choice = ["--backend", backend] if backend else []
    return Command("busviewer", [sys.executable, "-m", "busviewer", name, *choice, *arguments], **files)


def bustools(*arguments, **files) -> Command:
    return Command(f"bustools {arguments[0]}", [BUSTOOLS, *arguments], **files)


def python(*arguments, label="python", **files) -> Command:
    return Command(label, [sys.executable, *arguments], **files)


def same_bytes(first: Path, second: Path) -> bool:
    with open(first, "rb") as one, open(second, "rb") as other:
        while (data := one.read(_STEP)) == other.read(_STEP):
            if not data:
                return True
    return False


def work_of_two_processes() -> float:
    """Against that of one, just now: 2 on two whole cores, and less where the host shares them out."""

    def passes(processes: int) -> int:
        started = [
            subprocess.Popen([sys.executable, "-c", _WORK, "1"], stdout=subprocess.PIPE) for _ in range(processes)
        ]
        return sum(int(process.communicate()[0]) for process in started)

    return passes(2) / passes(1)


@contextmanager
def busy_neighbour() -> Iterator[None]:
    """Another process that wants a whole core. On two cores, it leaves two threads about 1.3."""
    with subprocess.Popen([sys.executable, "-c", _WORK, "600"]) as process:
        try:
            yield
        finally:
            process.kill()


class Bench:
    def __init__(self, work: Path, repeats: int, scale: int) -> None:
        self.repeats = repeats
        self.scale = scale
        self.missed: list[str] = []
        self.failed: list[str] = []
        self._inputs = work / "inputs"
        self._scratch = work / f"scratch-{os.getpid()}"
        self._inputs.mkdir(parents=True, exist_ok=True)

    def input(self, name: str, make: Callable[[Path], object]) -> Path:
        """A generated file or folder, which later runs reuse. It takes its name only when complete."""
        path = self._inputs / name
        if not path.exists():
            print(f"  making {name}", flush=True)
            unfinished = self.scratch(name)
            make(unfinished)
            _settle(unfinished)
            unfinished.rename(path)
        return path

    def scratch(self, name: str) -> Path:
        self._scratch.mkdir(exist_ok=True)
        return self._scratch / name

    def clear_scratch(self) -> None:
        shutil.rmtree(self._scratch, ignore_errors=True)

    def run(self, command: Command) -> Timing:
        """One run, with its input files in the cache, leaving the disk no work to do during the next."""
        written = [path for path in (command.output, command.stdout) if path]
        for path in written:
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
        for argument in command.argv[1:]:
            if isinstance(argument, Path) and argument.is_file():
                _warm(argument)
        report = self.scratch("stopwatch.txt")
        argv = [str(argument) for argument in (sys.executable, "-S", _STOPWATCH, report, *command.argv)]
        with open(command.stdout or os.devnull, "wb") as stdout:
            process = subprocess.run(argv, stdin=subprocess.DEVNULL, stdout=stdout, stderr=subprocess.PIPE)
        status, seconds, peak, cpu = map(float, report.read_text().split()) if process.returncode == 0 else (1, 0, 0, 0)
        if status:
            raise CommandFailed(f"{' '.join(argv[4:])} failed: {process.stderr.decode(errors='replace').strip()}")
        for path in written:
            _settle(path)
        return Timing(seconds, peak / 1e6, cpu)

    def alternate(self, *commands: Command) -> list[Timing]:
        """Each command's median time and highest memory. Taking turns evens out a machine whose speed drifts."""
        rounds = [[self.run(command) for command in commands] for _ in range(self.repeats)]
        return [
            Timing(
                median(run.seconds for run in runs),
                max(run.peak_mb for run in runs),
                median(run.cpu_seconds for run in runs),
            )
            for runs in zip(*rounds, strict=True)
        ]

    def measure(self, command: Command) -> Timing:
        return self.alternate(command)[0]

    def compare(
        self,
        title: str,
        ours: Command,
        peer: Command,
        *,
        agree: Callable[[], bool],
        ratio: float | None = None,
        memory_mb: float | None = None,
    ) -> Timing | None:
        """Print how many times as fast ours is, if `agree` says that the outputs match. Returns our timing."""
        if not peer.available:
            self.skip(title, f"{peer.label} is not installed")
            return None
        mine, theirs = self.alternate(ours, peer)
        if not agree():
            self.fail(title, f"the output differs from that of {peer.label}")
            return None
        self.ratio(title, mine, theirs, peer.label, ratio=ratio, memory_mb=memory_mb)
        return mine

    def ratio(
        self,
        title: str,
        mine: Timing,
        theirs: Timing,
        peer: str,
        *,
        ratio: float | None = None,
        memory_mb: float | None = None,
    ) -> None:
        reached = theirs.seconds / mine.seconds
        figures = f"{reached:5.2f}×  {mine}   {peer}: {theirs}"
        targets = {}
        if ratio is not None:
            targets[f"{ratio:g}×"] = reached >= ratio
        if memory_mb is not None:
            targets[f"{memory_mb:g} MB"] = mine.peak_mb <= memory_mb
        self._print(title, figures, targets)

    def figure(
        self, title: str, value: float, unit: str, *, at_most: float | None = None, at_least: float | None = None
    ) -> None:
        targets = {}
        if at_most is not None:
            targets[f"at most {at_most:g}"] = value <= at_most
        if at_least is not None:
            targets[f"at least {at_least:g}"] = value >= at_least
        self._print(title, f"{value:5,.{0 if value >= 100 else 1 if value >= 10 else 2}f} {unit}", targets)

    def skip(self, title: str, why: str) -> None:
        self._print(title, f"skipped: {why}", {})

    def fail(self, title: str, why: str) -> None:
        self.failed.append(title)
        self._print(title, f"FAILED: {why}", {})

    def _print(self, title: str, figures: str, targets: dict[str, bool]) -> None:
        verdicts = ", ".join(f"{target} {'met' if met else 'MISSED'}" for target, met in targets.items())
        print(f"  {title:<44} {figures}{f'   [{verdicts}]' if verdicts else ''}", flush=True)
        if not all(targets.values()):
            self.missed.append(title)


def _warm(path: Path) -> None:
    buffer = bytearray(_STEP)
    with open(path, "rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def _settle(path: Path) -> None:
    if path.is_file():
        with open(path, "rb") as file:
            os.fsync(file.fileno())
