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
    add("-o", "--output", required=True, metavar="VAULT", help="the folder to store the archives in, one for each run")
    add(
        "--keep-order",
        action="store_true",
        help="keep the order of the records in output.bus; this needs about four times as much space",
    )
    add(
        "--remove-source", action="store_true", help="delete each run’s BUS and BUSZ files once its archive is verified"
    )
    purpose = "in the archive, for counting later"
    add("-w", "--onlist", "--whitelist", type=Path, metavar="FILE", help=f"store this on-list (whitelist) {purpose}")
    add("-g", "--genemap", "--t2g", type=Path, metavar="FILE", help=f"store this transcript-to-gene table {purpose}")
    add("--nascent", type=Path, metavar="FILE", help=f"store this list of nascent transcripts {purpose}")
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
            message = "No run was found to archive. A run must have a BUS or BUSZ file, and not be an archive already."
            raise BusviewerError(message, path=", ".join(args.paths))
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
        before = format_size(sum(done.original_size for done in results))
        after = format_size(sum(done.size for done in results))
        terminal.say(f"{len(results):,} of {plural(len(sources), 'run')} archived: {before} in {after}")
    return int(failed)
