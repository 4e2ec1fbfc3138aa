"""Save the window as a PNG picture. Needs no display."""

import os
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from busviewer.core import interruption
from busviewer.core.errors import UsageError
from busviewer.desktop.display import require_qt
from busviewer.files.endings import require_ending
from busviewer.files.output import Output
from busviewer.registry import refuse_own_files

DEFAULT_SIZE = (1280, 800)
_MIN_WIDTH, _MIN_HEIGHT, _MAX_SIDE = 320, 240, 8192


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("path", type=Path, metavar="PATH", help="the file or folder to show in the picture")
    parser.add_argument("-o", "--output", metavar="F.png", help="the picture to write; - for standard output")
    parser.add_argument("--view", metavar="NAME", help="the view to show (default: the first)")
    parser.add_argument("--list-views", action="store_true", help="print the names of this file's views")
    parser.add_argument(
        "--size", type=_size, default=DEFAULT_SIZE, metavar="WxH", help="width and height in pixels (default: 1280x800)"
    )
    parser.add_argument("--theme", choices=("light", "dark"), default="light", help="the colours (default: light)")
    parser.add_argument("--force", action="store_true", help="replace the picture if it exists")


def run(args: Namespace) -> int:
    if not args.list_views and args.output is None:
        raise UsageError("Name the picture with -o, or use --list-views.")
    if not args.list_views:
        refuse_own_files(args.output, [args.path])
        require_ending(args.output, "PNG")
    with interruption.deferred():  # an exception while Qt is imported aborts the process
        draw_offscreen()
        from busviewer.gui.render import render, view_names

    if args.list_views:
        print(*view_names(args.path), sep="\n")
    else:
        with Output(args.output, inputs=[args.path], force=args.force) as output:
            output.write(render([args.path], args.view, args.size, args.theme))
    return 0


def draw_offscreen() -> None:
    require_qt(needs_display=False)
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    if "WINDIR" in os.environ:  # offscreen, Qt does not find Windows' fonts by itself
        os.environ.setdefault("QT_QPA_FONTDIR", os.path.join(os.environ["WINDIR"], "Fonts"))


def _size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,5})\s*[xX×]\s*(\d{1,5})\s*", text)
    if match:
        width, height = int(match[1]), int(match[2])
        if _MIN_WIDTH <= width <= _MAX_SIDE and _MIN_HEIGHT <= height <= _MAX_SIDE:
            return width, height
    raise ArgumentTypeError(f"give a width and a height, from {_MIN_WIDTH}x{_MIN_HEIGHT} to {_MAX_SIDE}x{_MAX_SIDE}")
