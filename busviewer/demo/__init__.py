"""Synthetic sample data of every kind. `write_sample_data` generates it."""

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
_ABOUT_FILE = "about-this-data.txt"
CONTENTS = """\
run/               A good single-cell RNA-seq run (10x v3), as kb count writes
                   it. Start here. output.s.busz is a compressed output.s.bus.
failed-run/        A run that failed: its reads are from kit B, but it was
                   counted with the on-list (barcode whitelist) of kit A.
lists/             The on-lists of the two kits: kit-a.txt and kit-b.txt.
ref/t2g.txt        The transcript-to-gene table of both runs.
mappability.bbm    A mappability track for MethylDackel.
chip/              A cell BAM dataset: metadata.yaml, a table of metrics, and
                   one BAM file for each cell. It has a few deliberate
                   mistakes, for busviewer check to find.
"""
_ABOUT = f"Sample data made by `busviewer demo`. All of it is synthetic.\n\n{CONTENTS}"
_BLOCK_SIZE = 20_000  # so that a small file has enough blocks to look at


def default_folder() -> Path:
    return cache_folder("sample").absolute()


def sample_paths(folder: Path) -> list[Path]:
    """The paths that the demo opens in the window."""
    return [folder / "run" / "output.s.busz", folder / "failed-run", folder / "mappability.bbm", folder / "chip"]


def write_sample_data(folder: Path, job: Job, *, force: bool = False) -> list[Path]:
    """Write the sample data and return `sample_paths`. Without `force`, only files of an earlier demo are replaced."""
    from busviewer.demo.chip import write_chip
    from busviewer.demo.run import write_runs
    from busviewer.demo.track import write_track

    compressed, failed, track, chip = paths = sample_paths(folder)
    own = (compressed.parent, failed, folder / "lists", folder / "ref", track, chip, folder / PICTURE)
    taken = [path for path in own if os.path.lexists(path)]
    if taken and not force and not os.path.exists(folder / _ABOUT_FILE):
        advice = Advice("Choose another folder, or use --force to replace it.", "Move it away, and try again.")
        message = "This already exists, and it was not made by busviewer demo."
        raise BusviewerError(message, code="output-exists", path=taken[0], advice=advice)
    make_folder(compressed.parent)
    with Output(folder / _ABOUT_FILE, force=True) as output:
        output.write(_ABOUT.encode())
    write_runs(folder, job)
    options = WriteOptions(Blocking(_BLOCK_SIZE), index=True, checksum=True, verify=True, force=True)
    compress_file(compressed.with_suffix(".bus"), compressed, options, job)
    write_track(track, job)
    write_chip(chip, job)
    return paths
