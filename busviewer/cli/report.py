"""Write one self-contained HTML page with the window's figures and plots. Needs no display."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from busviewer.cli import flags
from busviewer.cli.render import draw_offscreen
from busviewer.core import interruption
from busviewer.core.errors import BusviewerError, UsageError
from busviewer.files.endings import require_ending
from busviewer.files.kind import Options
from busviewer.files.output import Output
from busviewer.registry import KINDS_OF_RUNS, identify, refuse_own_files


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", metavar="PATH", help="a track, a dataset, or any number of runs and folders of runs")
    add("--no-paths", action="store_true", help="leave out where the files are, and kallisto’s command")
    flags.add_output(parser, "the page to write, such as report.html")
    flags.add_side_files(parser)


def run(args: Namespace) -> int:
    target = flags.output_of(args)
    if target is None:
        raise UsageError("Name the page with -o, as in -o report.html.")
    inputs = [path for path in (*args.paths, args.ecmap, args.onlist, args.genemap) if path]
    Output(target, inputs=inputs, force=args.force).check()  # before a long read, not after it
    for path in args.paths if len(args.paths) > 1 else ():
        if not _may_share_a_page(Path(path)):
            raise UsageError("Only runs can share a page. Write a report of this by itself.", path=path)
    refuse_own_files(target, inputs)
    require_ending(target, "HTML")
    with interruption.deferred():  # an exception while Qt is imported aborts the process
        draw_offscreen()
        from busviewer.gui.render import write_report

    options = Options(ec_path=args.ecmap, onlist_path=args.onlist, t2g_path=args.genemap)
    write_report(list(map(Path, args.paths)), target, force=args.force, options=options, with_paths=not args.no_paths)
    return 0


def _may_share_a_page(path: Path) -> bool:
    try:
        return identify(path).name in KINDS_OF_RUNS
    except BusviewerError as error:
        if error.code == "wrong-kind" and path.is_dir():  # as a shell's * gives it; the page notes that it has no run
            return True
        raise
