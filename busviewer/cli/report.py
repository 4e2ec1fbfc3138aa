"""Write one self-contained HTML page with the window's figures and plots. Needs no display."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from busviewer.cli import flags
from busviewer.cli.render import draw_offscreen
from busviewer.core.errors import UsageError
from busviewer.files.kind import Options
from busviewer.files.output import Output


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="a run, a folder of runs, a track or a dataset")
    flags.add_output(parser, "the page to write, such as report.html")
    flags.add_side_files(parser)


def run(args: Namespace) -> int:
    target = flags.output_of(args)
    if target is None:
        raise UsageError("Name the page with -o, as in -o report.html.")
    inputs = [path for path in (args.path, args.ecmap, args.onlist, args.genemap) if path]
    Output(target, inputs=inputs, force=args.force).check()  # before a long read, not after it
    draw_offscreen()
    from busviewer.gui.render import write_report

    options = Options(ec_path=args.ecmap, onlist_path=args.onlist, t2g_path=args.genemap)
    write_report(Path(args.path), target, force=args.force, options=options)
    return 0
