"""Open files and folders in the window."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from busviewer.desktop.display import require_qt


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("paths", nargs="*", type=Path, metavar="PATH", help="files or folders; each opens in a tab")
    parser.add_argument("--new-window", action="store_true", help="do not use a window that is already open")


def run(args: Namespace) -> int:
    return show_window(args.paths, new_window=args.new_window)


def show_window(paths: Sequence[Path], *, new_window: bool) -> int:
    require_qt(needs_display=True)
    from busviewer.gui.single_instance import send_to_open_window

    if not new_window and send_to_open_window(paths):
        return 0
    from busviewer.gui.application import run_window

    return run_window(paths)
