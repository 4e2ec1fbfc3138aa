"""Small files of every kind, made once, and each run's share of them."""

import importlib.util
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

from busviewer.demo.bam_bytes import bam_bytes, header_bytes
from tests.bus.runs import SmallRun
from tests.support import PROJECT, SHARED_DATA, write_bus
from tests.tracks.support import bedgraph_text, random_runs, write_bigwig, write_track

_OPENED = (".bus", ".busz", ".idx", ".bbm", ".bam", ".yaml", ".bw", ".bedGraph", ".wig", ".bed", ".gz")
_SHARED = {
    "shared-runs": "kb/**/*",
    "shared-datasets": "cells/**/*",
}  # a run of the monkey takes one of their subfolders


def write_inputs(folder):
    """A subfolder for each thing that a user might have."""
    run = SmallRun(folder / "run", shuffled=True)
    run.write_list(run.cells + run.droplets[:500])
    write_bus(run.folder / "output.s.bus", sorted(run.records))
    _busviewer("compress", run.folder / "output.s.bus", "-N", "1000", "-i", "--checksum")
    for name in ("a", "b"):
        SmallRun(folder / "study" / name, shuffled=name == "a")
    shutil.copytree(run.folder, folder / "study" / "archived", ignore=shutil.ignore_patterns("*.bus"))
    write_bus(folder / "study" / "odd" / "empty.bus", [])
    write_bus(folder / "study" / "odd" / "one.bus", [(1, 2, 3, 4)], barcode_length=1, umi_length=0)
    for name in ("kept", "gone"):
        SmallRun(folder / "project" / name, shuffled=True)
    _busviewer("archive", folder / "project" / "gone", "-o", folder / "project" / "vault", "--remove-source")

    (tracks := folder / "tracks").mkdir()
    track = {"chr1": random_runs(3000), "chr2": random_runs(400, seed=1), "chrM": [(1, 100)]}
    write_track(tracks / "mappability.bbm", track)
    write_track(tracks / "other.bbm", {"1": random_runs(50, seed=2), "chr2": []})
    (tracks / "text.bedGraph").write_text(bedgraph_text(track))
    if importlib.util.find_spec("pybigtools") and sys.platform != "win32":
        write_bigwig(tracks / "signal.bw", {"chr1": 5000}, [("chr1", 0, 900, 1.0), ("chr1", 2000, 2500, 0.25)])
    _write_chips(folder)
    for name, pattern in _SHARED.items():
        for path in SHARED_DATA.glob(pattern):
            copy = folder / name / Path(*path.relative_to(SHARED_DATA).parts[1:])
            if path.is_file() and copy.parent.name not in (name, "lists", "ref"):
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, copy)  # without its permissions, which forbid damage
    if (metrics := SHARED_DATA / "cells" / "metrics.csv.gz").exists():
        shutil.copyfile(metrics, folder / "chip" / metrics.name)
    return folder


def deal(inputs, desk, chance):
    """Copy two things to `desk`, damage some of their files, and return what there is to open."""
    things = sorted(path for path in inputs.iterdir())
    paths = []
    for thing in chance.sample(things, 2):
        source = chance.choice(sorted(thing.iterdir())) if thing.name in _SHARED else thing
        copy = shutil.copytree(source, desk / source.name)
        files = sorted(path for path in copy.rglob("*") if path.is_file())
        opened = [path for path in files if path.suffix in _OPENED]
        paths += [copy, copy, *chance.sample(opened, min(4, len(opened)))]
        for _ in range(chance.choice((0, 0, 1, 2))):
            damage(chance.choice(chance.choice((files, opened))), chance)
    return paths


def damage(path, chance):
    try:
        data = bytearray(path.read_bytes())
        place = chance.randrange(1 + min(len(data), chance.choice((64, len(data), len(data)))))
        match chance.choice(("cut", "cut", "flip", "flip", "zeros", "noise", "longer", "empty", "gone")):
            case "cut":
                del data[place:]
            case "flip":
                data[place : place + 1] = bytes(byte ^ 1 << chance.randrange(8) for byte in data[place : place + 1])
            case "zeros":
                data[place : place + 512] = bytes(512)
            case "noise":
                data[place : place + 64] = chance.randbytes(64)
            case "longer":
                data += chance.randbytes(45)
            case "empty":
                data.clear()
            case "gone":
                path.unlink()
                return
        path.write_bytes(data)
    except OSError:
        pass  # a folder, gone already, or held open on Windows


def _write_chips(folder):
    if not importlib.util.find_spec("pysam"):
        _write_headers_only(folder / "chip")
        return
    from tests.cellbams.chips import MOUSE, Chip

    chip = Chip(14)
    chip.tag("c2", 10, FS=MOUSE)
    chip.tag("c3", CB=chip.barcode("c4"))
    chip.write(folder / "chip")
    merged = Chip(5)
    merged.merge()
    merged.write(folder / "merged")


def _write_headers_only(folder):
    """Where there is no pysam to write reads, there is none to read them either."""
    folder.mkdir()
    cells = {f"c{number}": {"row": 1, "column": number, "sample_id": "S1"} for number in range(1, 6)}
    for name in cells:
        header = header_bytes([f"@RG\tID:{name}\tSM:S1"], [("chr1", 1000)])
        (folder / f"{name}.bam").write_bytes(bam_bytes(header, b""))
    files = {f"{name}.bam": {"cell_id": name} for name in cells}
    (folder / "metadata.yaml").write_text(yaml.safe_dump({"files": files, "meta": {"cells": cells}}), encoding="utf-8")


def _busviewer(*arguments):
    subprocess.run([sys.executable, "-m", "busviewer", *arguments], cwd=PROJECT, check=True, capture_output=True)
