"""busviewer restore"""

import argparse
from pathlib import Path

from busviewer.bus.archive.restoring import find_archives, restore_archive
from busviewer.bus.archive.wording import describe_restored
from busviewer.cli import flags, terminal
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import has_errors


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="PATH", help="an archive, or a folder of them")
    parser.add_argument(
        "-o", "--output", required=True, metavar="FOLDER", help="the folder to restore to; each run gets a subfolder"
    )
    flags.add_threads(parser)


def run(args: argparse.Namespace) -> int:
    folder = flags.output_folder(args)
    with terminal.watch(args.paths[0]) as job:
        archives = find_archives(map(Path, args.paths), job)
    if not archives:
        advice = "For files that were made by busviewer compress, use busviewer decompress."
        raise BusviewerError("No archive was found.", path=", ".join(args.paths), advice=advice)
    failed = has_errors(job.findings)
    for archive, name in archives.items():
        try:
            with terminal.watch(archive) as job:
                done = restore_archive(archive, folder / name, job, args.threads)
        except BusviewerError as error:
            terminal.show_error(error)
            failed = True
        else:
            failed |= has_errors(job.findings)
            terminal.say(f"{archive} -> {done.folder}: {describe_restored(done)}")
    return int(failed)
