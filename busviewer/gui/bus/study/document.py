"""An open folder of runs."""

from functools import partial
from pathlib import Path

from busviewer.bus.folder_kind import RunFolder, open_folder
from busviewer.core.job import Job
from busviewer.gui.bus.study.files_view import FilesView
from busviewer.gui.document import Document


class StudyDocument(Document):
    @staticmethod
    def load(path: Path, job: Job) -> RunFolder:
        job.begin("Looking for BUS files")
        return open_folder(path, job)

    def __init__(self, path: Path, loaded: RunFolder) -> None:
        super().__init__(path, loaded)
        self.folder = loaded
        self.add_view("files", "Files", partial(FilesView, self))

    def find_text(self) -> None:
        self.show_view("files").filter.setFocus()

    def inputs(self) -> list[Path]:
        return self.folder.files
