"""Synthetic sample data of every kind, made on the spot."""

import os
from pathlib import Path

from busviewer.bus.convert.compress import compress_file
from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.format.header import Blocking
from busviewer.core.cache_folder import cache_folder
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Advice
from busviewer.core.job import Job
from busviewer.files.output import Output, make_folder

PICTURE = "window.png"
_MARK = "about-this-data.txt"
_ABOUT = """Sample data made by `busviewer demo`. All of it is synthetic.

run/             a good 10x v3 run as kb count would leave it, and its BUSZ file
failed-run/      a run that was counted with another kit's on-list
lists/, ref/     the two kits' on-lists, and the t2g
mappability.bbm  a mappability track
chip/            a cell BAM dataset with a few planted mistakes
"""
_BLOCK_SIZE = 20_000  # so that a small file has enough blocks to look at


def default_folder() -> Path:
    return cache_folder("sample").absolute()


def sample_paths(folder: Path) -> list[Path]:
    """What the demo opens."""
    return [folder / "run" / "output.s.busz", folder / "failed-run", folder / "mappability.bbm", folder / "chip"]


def write_sample_data(folder: Path, job: Job, *, force: bool = False) -> list[Path]:
    """Replaces the files of an earlier demo, and nobody else's unless forced."""
    from busviewer.demo.chip import write_chip
    from busviewer.demo.run import write_runs
    from busviewer.demo.track import write_track

    compressed, failed, track, chip = paths = sample_paths(folder)
    own = (compressed.parent, failed, folder / "lists", folder / "ref", track, chip, folder / PICTURE)
    taken = [path for path in own if os.path.lexists(path)]
    if taken and not force and not os.path.exists(folder / _MARK):
        advice = Advice("Choose another folder, or use --force to write over it.", "Move it away, and try again.")
        raise BusviewerError("This exists, and no demo made it.", code="output-exists", path=taken[0], advice=advice)
    make_folder(compressed.parent)
    with Output(folder / _MARK, force=True) as output:
        output.write(_ABOUT.encode())
    write_runs(folder, job)
    options = WriteOptions(Blocking(_BLOCK_SIZE), index=True, checksum=True, verify=True, force=True)
    compress_file(compressed.with_suffix(".bus"), compressed, options, job)
    write_track(track, job)
    write_chip(chip, job)
    return paths
