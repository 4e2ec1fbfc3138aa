"""busviewer archive"""

import argparse
import os
from pathlib import Path

from busviewer.bus.archive.archiving import archive_run
from busviewer.bus.archive.plan import ArchiveOptions, find_sources
from busviewer.bus.archive.rebuilding import ListCache
from busviewer.bus.archive.wording import archived_files, describe_archived
from busviewer.bus.side_files import kallisto
from busviewer.cli import flags, terminal
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import has_errors
from busviewer.core.units import format_size, plural
from busviewer.files.sealed import enclosing_archive, refuse_inside_archive


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", metavar="PATH", help="a run’s folder, a folder of runs, or a BUS or BUSZ file")
    add("-o", "--output", required=True, metavar="VAULT", help="the folder in which each run gets its archive")
    add(
        "--keep-order", action="store_true", help="keep the order of output.bus, which takes about four times the space"
    )
    add(
        "--remove-source", action="store_true", help="delete each run’s BUS and BUSZ files once its archive is verified"
    )
    add("-w", "--onlist", "--whitelist", type=Path, metavar="FILE", help="put this on-list in, to count with")
    add("-g", "--genemap", "--t2g", type=Path, metavar="FILE", help="put this t2g in, to count with")
    add("--nascent", type=Path, metavar="FILE", help="put this list of nascent transcripts in, to count with")
    flags.add_threads(parser)


def run(args: argparse.Namespace) -> int:
    vault = flags.output_folder(args)
    refuse_inside_archive(vault)
    named = {kallisto.ONLIST: args.onlist, kallisto.T2G: args.genemap, kallisto.NASCENT: args.nascent}
    chosen = {role: path for role, path in named.items() if path}
    options = ArchiveOptions(args.keep_order, args.remove_source, chosen, args.threads)
    with terminal.watch(args.paths[0]) as job:
        sources = find_sources(map(Path, args.paths), job)
    failed = has_errors(job.findings)
    if not sources:
        if not all(map(enclosing_archive, args.paths)):
            raise BusviewerError("No run was found that has records and is not an archive.", path=", ".join(args.paths))
        terminal.say(f"{', '.join(args.paths)}: an archive already")
    lists, results = ListCache(), []
    for source in sources:
        try:
            with terminal.watch(source.run.path) as job:
                done = archive_run(source, vault, options, lists, job)
        except BusviewerError as error:
            error.path = error.path or source.run.path
            terminal.show_error(error)
            failed = True
            continue
        failed |= has_errors(job.findings)
        results.append(done)
        terminal.say(f"{os.fspath(source.run.path)} -> {done.folder or vault}: {describe_archived(done)}")
        for line in archived_files(done):
            terminal.say(f"  {line}")
    if len(sources) > 1:
        sizes = (
            format_size(sum(done.original_size for done in results)),
            format_size(sum(done.size for done in results)),
        )
        terminal.say(f"{len(results):,} of {plural(len(sources), 'run')} archived: {sizes[0]} in {sizes[1]}")
    return int(failed)
