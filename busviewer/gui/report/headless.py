"""A report from a window that is never seen."""

import os
from pathlib import Path

from busviewer.files.output import Output
from busviewer.gui.render import loaded_document, opened_window
from busviewer.gui.report.from_widgets import read_report
from busviewer.gui.report.page import page_of
from busviewer.gui.report.saving import finished_sections
from busviewer.gui.tasks import settle


def write_report(path: Path, target: str, *, force: bool) -> None:
    with opened_window([path], (1280, 800), "light") as window:
        document = loaded_document(window)
        while (sections := finished_sections(document)) is None:
            settle()
        if failure := window.file_tabs()[0].failure:
            raise failure
        page, inputs = page_of(read_report(Path(os.path.abspath(document.path)), sections)), document.inputs()
    with Output(target, inputs=inputs, force=force) as output:
        output.write(page)
