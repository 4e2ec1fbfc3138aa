"""The folder of one run: a folder like any other, but the window opens the run."""

from dataclasses import replace
from pathlib import Path

from busviewer.bus import folder_kind
from busviewer.bus.run.folders import open_folder
from busviewer.bus.run.names import is_run_folder


def _recognise(path: Path, head: bytes) -> bool:
    return not head and is_run_folder(path) and open_folder(path).is_one_run


KIND = replace(
    folder_kind.KIND, title="Folder of one run", recognise=_recognise, document="busviewer.gui.bus.document:BusDocument"
)
