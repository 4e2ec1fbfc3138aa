"""Compressing, decompressing, sorting and printing BUS files, against bustools and zstd."""

import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.bus import workloads
from benchmarks.harness import BUSTOOLS, Bench, Command, bustools, busviewer, busy_neighbour, same_bytes
from busviewer.core.sequences import to_bases


def run(bench: Bench) -> None:
    for part in (_archive, _compress, _decompress, _sort, _text, _one_barcode, _pure_python, _other_shapes):
        part(bench)
        bench.clear_scratch()
    if bench.scale > 1:
        _growth(bench)


def against_bustools(bench: Bench, title: str, arguments: list[object], threads: int = 2, **targets: float) -> None:
    """The same command line for both, and the same bytes from both."""
    ours, theirs = bench.scratch("ours"), bench.scratch("theirs")
    peer_flags = ["-t", threads] if arguments[0] == "sort" else []
    bench.compare(
        title,
        busviewer(*arguments, "-t", threads, "-o", ours, output=ours),
        bustools(*arguments, *peer_flags, "-o", theirs, output=theirs),
        agree=lambda: same_bytes(ours, theirs),
        **targets,
    )


def _archive(bench: Bench) -> None:
    """What people run before deleting an original, against the same steps by hand."""
    bus, ours, theirs = workloads.sorted_bus(bench), bench.scratch("ours.busz"), bench.scratch("theirs.busz")
    by_hand = '"$0" compress -i "$2.idx" -o "$2" "$1" && "$0" decompress -p "$2" | cmp - "$1"'
    by_hand += ' && sha256sum "$2" > "$2.sha256"'

    def agree() -> bool:
        sums = {Path(f"{busz}.sha256").read_text().split()[0] for busz in (ours, theirs)}
        return same_bytes(ours, theirs) and len(sums) == 1

    bench.compare(
        "archive: compress, verify, checksum, index",
        busviewer("compress", "--verify", "--checksum", "-i", "--force", "-t", 2, bus, "-o", ours, output=ours),
        Command("bustools, cmp, sha256sum", ["sh", "-c", by_hand, BUSTOOLS, bus, theirs], output=theirs),
        agree=agree,
        ratio=2.6,
        memory_mb=300,
    )


def _compress(bench: Bench) -> None:
    bus = workloads.sorted_bus(bench)
    against_bustools(bench, "compress, two threads", ["compress", bus], ratio=2.0, memory_mb=300)
    against_bustools(bench, "compress, one thread", ["compress", bus], threads=1, ratio=1.8, memory_mb=200)
    with busy_neighbour():
        against_bustools(bench, "compress, two threads, busy machine", ["compress", bus], ratio=2.0, memory_mb=300)
    busz, zst, back = (bench.scratch(name) for name in ("x.busz", "x.zst", "back.bus"))

    def both_come_back() -> bool:
        bench.run(Command("zstd", ["zstd", "-d", zst, "-o", back], output=back))
        zstd_is_right = same_bytes(back, bus)
        bench.run(busviewer("decompress", busz, "-o", back, output=back))
        return zstd_is_right and same_bytes(back, bus)

    bench.compare(
        "compress, two threads, against zstd",
        busviewer("compress", "-t", 2, bus, "-o", busz, output=busz),
        Command("zstd -1", ["zstd", "-1", "-T1", bus, "-o", zst], output=zst),
        agree=both_come_back,
        ratio=1.0,
    )


def _decompress(bench: Bench) -> None:
    busz = workloads.sorted_busz(bench)
    against_bustools(bench, "decompress, two threads", ["decompress", busz], ratio=1.2, memory_mb=200)
    ours, theirs = bench.scratch("ours"), bench.scratch("theirs")
    bench.compare(
        "decompress -p, one thread",
        busviewer("decompress", "-t", 1, "-p", busz, stdout=ours),
        bustools("decompress", "-p", busz, stdout=theirs),
        agree=lambda: same_bytes(ours, theirs),
        ratio=0.9,
        memory_mb=200,
    )
    with busy_neighbour():
        against_bustools(bench, "decompress, two threads, busy machine", ["decompress", busz], ratio=1.2, memory_mb=200)
    _decompress_and_the_drive(bench)


def _decompress_and_the_drive(bench: Bench) -> None:
    """We wait for the drive and bustools does not. These set the two side by side with the drive, and without it."""
    bus, busz = workloads.sorted_bus(bench), workloads.sorted_busz(bench)
    ours, theirs = bench.scratch("ours"), bench.scratch("theirs")
    copy = bench.measure(Command("dd", ["sh", "-c", 'dd if="$0" of="$1" bs=4M conv=fsync', bus, ours], output=ours))
    bench.figure("the drive: dd copies the BUS file, flushed", copy.seconds, "s")
    flushed = ["sh", "-c", '"$0" decompress -o "$2" "$1" && sync "$2"', BUSTOOLS, busz, theirs]
    bench.compare(
        "decompress, two threads, both flushed",
        busviewer("decompress", "-t", 2, busz, "-o", ours, output=ours),
        Command("bustools, sync", flushed, output=theirs),
        agree=lambda: same_bytes(ours, theirs),
    )
    for threads, name in ((1, "one thread"), (2, "two threads")):
        mine = busviewer("decompress", "-t", threads, "-p", busz, stdout=ours)
        peer = bustools("decompress", "-p", busz, stdout=theirs)
        bench.compare(
            f"decompress -p | cksum, {name}",
            *(replace(each, argv=["sh", "-c", '"$@" | cksum', "sh", *each.argv]) for each in (mine, peer)),
            agree=lambda: same_bytes(ours, theirs) and int(ours.read_text().split()[1]) == bus.stat().st_size,
        )


def _sort(bench: Bench) -> None:
    against_bustools(bench, "sort, two threads", ["sort", workloads.shuffled_bus(bench)], ratio=1.0, memory_mb=1000)


def _text(bench: Bench) -> None:
    against_bustools(bench, "text", ["text", workloads.sorted_bus(bench)], ratio=1.5, memory_mb=300)


def _middle_barcode(bus: Path) -> int:
    records = workloads.records_of(bus)
    return int(records[len(records) // 2]["barcode"])


def _one_barcode(bench: Bench) -> None:
    bus, busz = workloads.sorted_bus(bench), workloads.sorted_busz(bench)
    lines, whole, chosen = (bench.scratch(name) for name in ("lines.txt", "whole.bus", "chosen.bus"))
    barcode = _middle_barcode(bus)

    def agree() -> bool:
        records = workloads.records_of(whole)
        with open(whole, "rb") as file:
            chosen.write_bytes(file.read(records.offset) + np.array(records[records["barcode"] == barcode]).tobytes())
        return lines.read_bytes() == subprocess.run([BUSTOOLS, "text", "-p", chosen], capture_output=True).stdout != b""

    bench.compare(
        "text --barcode, BUSZ with no index",
        busviewer("text", busz, "--barcode", to_bases(barcode, 16), stdout=lines),
        bustools("decompress", busz, "-o", whole, output=whole),
        agree=agree,
        ratio=4,
        memory_mb=200,
    )


def _pure_python(bench: Bench) -> None:
    bus = workloads.small_bus(bench)
    busz, output = workloads.compressed(bench, bus), bench.scratch("output")
    for command, source, expected in (("compress", bus, busz), ("decompress", busz, bus)):
        title = f"pure Python {command}"
        timing = bench.measure(busviewer(command, source, "-o", output, backend="python", output=output))
        if same_bytes(output, expected):
            bench.figure(title, bus.stat().st_size / 1e6 / timing.seconds, "MB/s", at_least=10)
            bench.figure(f"{title}, memory", timing.peak_mb, "MB", at_most=200)
        else:
            bench.fail(title, "the output differs from that of the numpy backend")


def _other_shapes(bench: Bench) -> None:
    """Files that the codecs were not tuned for. They have no targets, and stay at 1 GB."""
    bus, shuffled = workloads.sorted_bus(bench, 1), workloads.shuffled_bus(bench, 1)
    for title, arguments in (("blocks of 10,000", [bus, "-N", 10_000]), ("unsorted records", [shuffled])):
        busz = bench.scratch("shape.busz")
        against_bustools(bench, f"compress, {title}", ["compress", *arguments])
        bench.run(busviewer("compress", *arguments, "-o", busz, output=busz))
        against_bustools(bench, f"decompress, {title}", ["decompress", busz])


def _growth(bench: Bench) -> None:
    """Time should grow as the size does, a little faster for sorting, and memory hardly at all."""
    output = bench.scratch("output")
    for command, workload, allowance in (
        ("compress", workloads.sorted_bus, 1.2),
        ("decompress", workloads.sorted_busz, 1.2),
        ("sort", workloads.shuffled_bus, 1.5),
        ("text", workloads.sorted_bus, 1.2),
    ):
        sources = (workload(bench, scale) for scale in (1, bench.scale))
        small, large = bench.alternate(*(busviewer(command, path, "-o", output, output=output) for path in sources))
        title = f"{command} at {bench.scale} times the size"
        bench.figure(f"{title}, time", large.seconds / small.seconds, "times", at_most=allowance * bench.scale)
        bench.figure(f"{title}, memory", large.peak_mb / small.peak_mb, "times", at_most=1.25)
