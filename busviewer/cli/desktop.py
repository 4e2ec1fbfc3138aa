"""Register the file types for this user, or undo that."""

from argparse import ArgumentParser, Namespace

from busviewer.cli import terminal
from busviewer.desktop import registration

_ACTIONS = {"install": registration.install, "uninstall": registration.uninstall}


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "action",
        choices=_ACTIONS,
        help="install makes a double-click open BUS, BUSZ and BBM files in busviewer; uninstall undoes that",
    )


def run(args: Namespace) -> int:
    terminal.print_line(_ACTIONS[args.action]())
    return 0
