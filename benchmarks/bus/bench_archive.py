"""Archiving a whole kb folder against tar with zstd, restoring it, and how memory grows with the records."""

import json
import shutil
from pathlib import Path

from benchmarks.bus.count_workload import write_run
from benchmarks.bus.workloads import RECORDS
from benchmarks.harness import BUSTOOLS, Bench, Command, bustools, busviewer, same_bytes

_ONLIST = "10x_version3_whitelist.txt"
_REBUILT = ("output.unfiltered.bus", "output.filtered.bus")
_TAR = 'tar -C "$1" -I "zstd -3 -T2" -cf "$2" . && sync "$2" && tar -C "$1" -I zstd -df "$2"'


def run(bench: Bench) -> None:
    if not (BUSTOOLS.exists() and shutil.which("zstd") and shutil.which("tar")):
        bench.skip("archive", "it needs bustools, tar and zstd")
        return
    folder = kb_folder(bench, RECORDS * bench.scale)
    vault, back, tar = bench.scratch("vault"), bench.scratch("back"), bench.scratch("run.tar.zst")
    archive = busviewer("archive", "-t", 2, folder, "-o", vault, output=vault)
    peer = Command("tar and zstd -3, verified", ["sh", "-c", _TAR, "sh", folder, tar], output=tar)
    restore = busviewer("restore", "-t", 2, vault, "-o", back, output=back)
    timings = []

    def comes_back() -> bool:
        timings.append(bench.measure(restore))
        return all(same_bytes(folder / name, back / folder.name / name) for name in _REBUILT)

    archiving = bench.compare("archive", archive, peer, agree=comes_back, ratio=1, memory_mb=1200)
    if archiving is None:
        return
    bench.figure("  times smaller than the folder", _size(folder) / _size(vault), "×", at_least=17)
    bench.figure("  times smaller than tar and zstd", tar.stat().st_size / _size(vault), "×", at_least=4)
    bench.figure("restore, times as long as archiving", timings[0].seconds / archiving.seconds, f"×  {timings[0]}")
    bench.clear_scratch()

    larger = kb_folder(bench, 4 * RECORDS * bench.scale)
    archive = busviewer("archive", "-t", 2, larger, "-o", bench.scratch("vault"), output=vault)
    for title, command, small in (("archive", archive, archiving), ("restore", restore, timings[0])):
        large = bench.run(command)
        bench.figure(f"{title} four times the reads: memory", large.peak_mb, f"MB  {large}", at_most=1200)
        bench.figure("  times as much memory", large.peak_mb / small.peak_mb, "×")
        bench.figure("  times as long", large.seconds / small.seconds, "×")


def _size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def kb_folder(bench: Bench, reads: int) -> Path:
    return bench.input(f"kb-{reads}", lambda folder: _write_kb_folder(bench, folder, reads))


def _write_kb_folder(bench: Bench, folder: Path, reads: int) -> None:
    """As `kb count --filter bustools` leaves it, but for the matrices. bustools takes kb's steps."""
    write_run(folder, reads)
    (folder / "onlist.txt").rename(folder / _ONLIST)
    (folder / "tmp").mkdir()
    sort = "sort -T RUN/tmp -t 2 -m 1G -o"
    steps = [
        f"{sort} RUN/tmp/output.s.bus RUN/output.bus",
        f"correct -o RUN/tmp/output.s.c.bus -w RUN/{_ONLIST} RUN/tmp/output.s.bus",
        f"{sort} RUN/output.unfiltered.bus RUN/tmp/output.s.c.bus",
        "allowlist -o RUN/filter_barcodes.txt RUN/output.unfiltered.bus",
        "correct -o RUN/tmp/output.unfiltered.c.bus -w RUN/filter_barcodes.txt RUN/output.unfiltered.bus",
        f"{sort} RUN/output.filtered.bus RUN/tmp/output.unfiltered.c.bus",
    ]
    for step in steps:
        bench.run(bustools(*(word.replace("RUN", str(folder)) for word in step.split())))
    shutil.rmtree(folder / "tmp")
    steps.insert(3, "count -o RUN/counts_unfiltered/x -g RUN/t2g.txt --genecounts --umi-gene RUN/output.unfiltered.bus")
    commands = ["kallisto bus -o RUN -x 10xv3 R1.fq R2.fq", *(f"bustools {step}" for step in steps)]
    (folder / "kb_info.json").write_text(json.dumps({"workdir": "/lab/project", "commands": commands}))
    (folder / "run_info.json").write_text(json.dumps({"n_processed": 2 * reads, "n_pseudoaligned": reads}))
