"""Write one self-contained HTML page with the window's metrics and plots. Needs no display."""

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
    add("--no-paths", action="store_true", help="leave the file paths and kallisto’s command out of the report")
    flags.add_output(parser, "the page to write, such as report.html")
    flags.add_side_files(parser)


def run(args: Namespace) -> int:
    target = flags.output_of(args)
    if target is None:
        raise UsageError("Name the page with -o, as in -o report.html.")
    inputs = [path for path in (*args.paths, args.ecmap, args.onlist, args.genemap) if path]
    Output(target, inputs=inputs, force=args.force).check()  # before a long read, not after it
    if len(args.paths) > 1:
        for path in args.paths:
            if not _can_be_combined(Path(path)):
                message = "Only runs can be combined in one report. Write a separate report for this path."
                raise UsageError(message, path=path)
    refuse_own_files(target, inputs)
    require_ending(target, "HTML")
    with interruption.deferred():  # an exception while Qt is imported aborts the process
        draw_offscreen()
        from busviewer.gui.render import write_report

    options = Options(ec_path=args.ecmap, onlist_path=args.onlist, t2g_path=args.genemap)
    write_report(list(map(Path, args.paths)), target, force=args.force, options=options, with_paths=not args.no_paths)
    return 0


def _can_be_combined(path: Path) -> bool:
    try:
        return identify(path).name in KINDS_OF_RUNS
    except BusviewerError as error:
        # A shell's * may also match folders without a run. The report lists those in a note.
        if error.code == "wrong-kind" and path.is_dir():
            return True
        raise
