"""Make sample data and show it."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from pathlib import Path

from busviewer.cli.render import DEFAULT_SIZE, draw_offscreen
from busviewer.cli.terminal import print_line, watch
from busviewer.cli.window import show_window
from busviewer.core.job import Job
from busviewer.demo import CONTENTS, PICTURE, default_folder, write_sample_data
from busviewer.desktop.display import has_display
from busviewer.files.kind import Options
from busviewer.files.output import Output
from busviewer.registry import identify


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, metavar="DIR", help="the folder to write to (default: your cache folder)"
    )
    parser.add_argument("--force", action="store_true", help="replace files even if busviewer demo did not make them")
    parser.formatter_class = RawDescriptionHelpFormatter
    parser.epilog = f"the sample data, all of which is synthetic:\n\n{CONTENTS}"


def run(args: Namespace) -> int:
    folder = args.folder or default_folder()
    with watch(folder) as job:
        paths = write_sample_data(folder, job, force=args.force)
    print_line(f"Synthetic sample data is in {folder}")
    if has_display():
        return show_window(paths, new_window=True)
    for path in paths:
        _summarise(path)
    draw_offscreen()
    from busviewer.gui.render import render

    with Output(folder / PICTURE, force=True) as output:
        output.write(render(paths, None, DEFAULT_SIZE, "light"))
    print_line()
    print_line(f"There is no display, so a picture of the window is in {output.path}")
    return 0


def _summarise(path: Path) -> None:
    kind = identify(path)
    facts = kind.summarise(path, Options(), Job()).facts
    width = max(len(label) for label, _ in facts)
    print_line()
    print_line(f"{path}: {kind.title}")
    for label, value in facts:
        print_line(f"  {label:<{width}}  {value}")
