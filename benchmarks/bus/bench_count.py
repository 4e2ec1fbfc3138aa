"""Correcting, counting and converting to .h5ad against bustools, and how they grow with the records.

bustools takes about a minute for its four steps. So they are timed as one sequence, whose second and fourth steps
are also the peers of `correct` and `count`, for at most three rounds, and not at all at ten times the size.
"""

from pathlib import Path
from statistics import median

import h5py
import numpy as np

from benchmarks.bus.count_workload import write_run
from benchmarks.bus.workloads import RECORDS
from benchmarks.harness import BUSTOOLS, Bench, Command, Timing, bustools, busviewer, same_bytes

_CORRECT, _COUNT, _CONVERT = "correct", "count --umi-gene", "sorted raw BUSZ to .h5ad"
_UNSORTED = "unsorted raw BUS to .h5ad"
_MEMORY_MB = {_CORRECT: 600, _COUNT: 600, _CONVERT: 1200}
_MOST_PEER_ROUNDS = 3
_MOST_GROWTH = 12


def run(bench: Bench) -> None:
    ours = _Ours(bench, RECORDS * bench.scale)
    peer = _peer_steps(bench, ours.folder) if bench.scale == 1 and BUSTOOLS.exists() else []
    rounds, peer_rounds = [], []
    for number in range(bench.repeats if bench.scale == 1 else 1):
        rounds.append([bench.run(command) for command in ours.commands.values()])
        if peer and number < _MOST_PEER_ROUNDS:
            peer_rounds.append([bench.run(step) for step in peer])
    timings = dict(zip(ours.commands, _medians(rounds), strict=True))
    if peer:
        _compare(bench, ours, timings, _medians(peer_rounds))
    else:
        bench.skip("against bustools", "only at scale 1" if BUSTOOLS.exists() else "bustools is not installed")
        if not _same_matrix(ours.commands[_CONVERT].output, ours.commands[_COUNT].output):
            bench.fail(_CONVERT, "the matrix differs from that of correct, sort and count")
            return
    bench.clear_scratch()

    tenth = _Ours(bench, RECORDS * bench.scale // 10).commands
    for title, memory_mb in _MEMORY_MB.items():
        small, large = bench.measure(tenth[title]), timings[title]
        bench.figure(f"{title}: memory", large.peak_mb, "MB", at_most=memory_mb)
        bench.figure("  at a tenth of the records", small.peak_mb, "MB")
        bench.figure("  time at ten times the records", large.seconds / small.seconds, "×", at_most=_MOST_GROWTH)


class _Ours:
    def __init__(self, bench: Bench, reads: int) -> None:
        folder = self.folder = counting_inputs(bench, reads)
        corrected, counts = bench.scratch("ours.bus"), bench.scratch("ours")
        side_files = ["-w", folder / "onlist.txt", "-g", folder / "t2g.txt"]

        def convert(name: str) -> Command:
            target = bench.scratch(f"{name}.h5ad")
            return busviewer("convert", "-t", 2, *side_files, folder / name, target, output=target)

        self.commands = {
            _CORRECT: busviewer(
                "correct", "-t", 2, "-w", folder / "onlist.txt", "-o", corrected, folder / "output.s.bus",
                output=corrected,
            ),
            _COUNT: busviewer(
                "count", "--threads", 2, "-o", counts / "x", *_count_flags(folder), folder / "output.unfiltered.bus",
                output=counts,
            ),
            _CONVERT: convert("output.s.busz"),
            _UNSORTED: convert("output.bus"),
        }  # fmt: skip


def counting_inputs(bench: Bench, reads: int) -> Path:
    return bench.input(f"run-{reads}", lambda path: _write_inputs(bench, path, reads))


def _write_inputs(bench: Bench, folder: Path, reads: int) -> None:
    write_run(folder, reads)
    ordered, corrected = folder / "output.s.bus", folder / "corrected.bus"
    bench.run(busviewer("sort", "-o", ordered, folder / "output.bus"))
    bench.run(busviewer("compress", "-o", folder / "output.s.busz", ordered))
    bench.run(busviewer("correct", "-w", folder / "onlist.txt", "-o", corrected, ordered))
    bench.run(busviewer("sort", "-o", folder / "output.unfiltered.bus", corrected))
    corrected.unlink()


def _count_flags(folder: Path) -> list[object]:
    files = ["-g", folder / "t2g.txt", "-e", folder / "matrix.ec", "-t", folder / "transcripts.txt"]
    return [*files, "--genecounts", "--umi-gene"]


def _peer_steps(bench: Bench, folder: Path) -> list[Command]:
    """Those of `kb count`, with two threads where bustools can use them.

    The sort gets room for all records, and not its default of 4 GB, which only takes time to clear.
    """
    ordered, corrected, final = (bench.scratch(name) for name in ("s.bus", "s.c.bus", "s.c.s.bus"))
    counts, sort = bench.scratch("theirs"), ["sort", "-t", 2, "-m", "1200M", "-T", bench.scratch("tmp"), "-o"]
    return [
        bustools(*sort, ordered, folder / "output.bus", output=ordered),
        bustools("correct", "-w", folder / "onlist.txt", "-o", corrected, ordered, output=corrected),
        bustools(*sort, final, corrected, output=final),
        bustools("count", "-o", f"{counts}/", *_count_flags(folder), final, output=counts),
    ]


def _medians(rounds: list[list[Timing]]) -> list[Timing]:
    return [
        Timing(
            seconds=median(run.seconds for run in runs),
            peak_mb=max(run.peak_mb for run in runs),
            cpu_seconds=median(run.cpu_seconds for run in runs),
        )
        for runs in zip(*rounds, strict=True)
    ]


def _compare(bench: Bench, ours: _Ours, timings: dict[str, Timing], steps: list[Timing]) -> None:
    outputs, theirs = {title: command.output for title, command in ours.commands.items()}, bench.scratch("theirs")
    endings = (".mtx", ".barcodes.txt", ".genes.txt")
    same_files = all(same_bytes(outputs[_COUNT] / f"x{ending}", theirs / f"output{ending}") for ending in endings)
    for title, agree, peer, ratio in (
        (_CORRECT, same_bytes(outputs[_CORRECT], bench.scratch("s.c.bus")), steps[1:2], 5),
        (_COUNT, same_files, steps[3:], 3),
        (_CONVERT, _same_matrix(outputs[_CONVERT], theirs), steps, 5),
        (_UNSORTED, _same_matrix(outputs[_UNSORTED], theirs), steps, None),
    ):
        if not agree:
            bench.fail(title, "the output differs from that of bustools")
            continue
        together = Timing(
            seconds=sum(step.seconds for step in peer),
            peak_mb=max(step.peak_mb for step in peer),
            cpu_seconds=sum(step.cpu_seconds for step in peer),
        )
        mine = timings[title]
        bench.figure(title, together.seconds / mine.seconds, f"×  {mine}   bustools: {together}", at_least=ratio)
    for name, step in zip(("sort", "correct", "sort again", "count"), steps, strict=True):
        bench.figure(f"  bustools {name}", step.seconds, "s")


def _same_matrix(h5ad: Path, folder: Path) -> bool:
    """Compared with the files of a count, a stretch at a time."""
    [mtx] = folder.glob("*.mtx")
    with h5py.File(h5ad) as file, open(mtx, "rb") as text:
        for names, ending in (("obs/barcode", ".barcodes.txt"), ("var/gene_id", ".genes.txt")):
            if file[names][:].tolist() != mtx.with_suffix(ending).read_bytes().split():
                return False
        matrix, starts, start = file["X"], file["X/indptr"][:], 0
        sizes = next(line for line in iter(text.readline, b"") if not line.startswith(b"%"))
        while lines := text.read(1 << 24) + text.readline():
            entries = np.fromstring(lines, np.int64, sep=" ").reshape(-1, 3)
            stop = start + len(entries)
            rows = np.searchsorted(starts, np.arange(start, stop), side="right")
            found = (rows, matrix["indices"][start:stop] + 1, matrix["data"][start:stop])
            if not all(map(np.array_equal, found, entries.T)):
                return False
            start = stop
        return list(map(int, sizes.split())) == [*matrix.attrs["shape"], start] and start == starts[-1]
