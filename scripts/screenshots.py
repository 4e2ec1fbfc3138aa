"""Remake the manual's pictures from the sample data. With a folder, save every view in both themes there instead.

usage: screenshots.py [FOLDER [PATH...]]
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

os.environ["QT_QPA_PLATFORM"] = "offscreen"


from busviewer.core.job import Job
from busviewer.demo import write_sample_data
from busviewer.gui.bus.archive.archive_dialog import ArchiveDialog
from busviewer.gui.bus.counts.export_dialog import ExportDialog
from busviewer.gui.render import loaded_document, opened_window, png_of, render
from busviewer.gui.tasks import settle

PICTURES = Path(__file__).resolve().parent.parent / "docs" / "pictures"
SIZE = (1280, 720)


def project_of(run: Path, failed_run: Path) -> Path:
    project = run.parent / "project"
    for name, source in (("day-0", run), ("day-3", failed_run)):
        shutil.copytree(source, project / name, ignore=shutil.ignore_patterns("*.busz*", "output.s.*"))
    for name in ("lists", "ref"):
        shutil.copytree(run.parent / name, project / name)
    return project


def converter_picture(runs: Path) -> bytes:
    with opened_window([], SIZE, "light") as window:
        converter = window.show_converter()
        converter.add_paths([runs])
        settle()
        converter.start_button.click()
        settle()
        converter.report.hide()  # it names this machine's temporary folder
        return png_of(window)


def archive_picture(runs: Path) -> bytes:
    with opened_window([runs], SIZE, "light") as window:
        loaded_document(window).archive_action.trigger()
        dialog = window.findChild(ArchiveDialog)
        dialog.destination.box.setText("/data/vault")
        dialog.delete.click()
        settle()
        return png_of(dialog)


def export_picture(run: Path) -> bytes:
    with opened_window([run], SIZE, "light") as window:
        loaded_document(window).export_action.trigger()
        settle()
        return png_of(window.findChild(ExportDialog))


def manual_pictures(busz: Path, failed_run: Path, track: Path, chip: Path) -> None:
    PICTURES.mkdir(exist_ok=True)
    run = busz if busz.is_dir() else busz.parent
    study = project_of(run, failed_run if failed_run.is_dir() else failed_run.parent)
    for name, path, view, theme in (
        ("knee", run, "overview", "light"),
        ("failed", failed_run, "overview", "light"),
        ("study", study, None, "light"),
        ("track", track, "track", "dark"),
        ("chip", chip, "chip", "light"),
    ):
        (PICTURES / f"{name}.png").write_bytes(render([path], view, SIZE, theme))
    (PICTURES / "archive.png").write_bytes(archive_picture(study))
    (PICTURES / "export.png").write_bytes(export_picture(run))
    (PICTURES / "converter.png").write_bytes(converter_picture(study))


def every_view(paths: list[Path], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for path in paths:
        for theme in ("light", "dark"):
            with opened_window([path], SIZE, theme) as window:
                document = loaded_document(window)
                for view in document.view_names():
                    document.show_view(view)
                    (folder / f"{path.parent.name}-{path.name}-{view}-{theme}.png").write_bytes(png_of(window))


if __name__ == "__main__":
    folder, *given = [Path(argument).absolute() for argument in sys.argv[1:]] or [None]
    with tempfile.TemporaryDirectory() as temporary:
        paths = given or write_sample_data(Path(temporary, "demo"), Job())
        if folder:
            every_view(paths, folder)
        else:
            manual_pictures(*paths)
