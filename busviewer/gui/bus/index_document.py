"""An .idx file opened by itself."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from busviewer.bus.format.busz_file import BuszFile
from busviewer.bus.format.index import busz_path_for
from busviewer.core.errors import BusviewerError
from busviewer.core.job import Job
from busviewer.files.kind import Options
from busviewer.gui.bus.archive.restore_dialog import add_restore_job
from busviewer.gui.bus.records.index_view import IndexView
from busviewer.gui.bus.records.records_view import RecordsView
from busviewer.gui.bus.run.opening import OpenedRun, open_run
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.document import Document


class IndexDocument(Document):
    @staticmethod
    def load(path: Path, job: Job) -> OpenedRun | None:
        """Open the BUSZ file in the same folder as the index, if there is a readable one."""
        with suppress(BusviewerError):
            if busz_path := busz_path_for(path):
                opened = open_run(busz_path, Options(), job)
                if isinstance(opened.source, BuszFile):
                    return opened
                opened.source.close()
        return None

    def __init__(self, path: Path, loaded: OpenedRun | None) -> None:
        super().__init__(path, loaded)
        self._busz = loaded.source if loaded and isinstance(loaded.source, BuszFile) else None
        self.add_view("index", "Index", self._make_index)
        if loaded:
            self.add_view("records", "Records", partial(self._make_records, loaded))
        if loaded and loaded.run.is_archive:
            self.restore_action = add_restore_job(self, loaded.run.folder)

    def inputs(self) -> list[Path]:
        return [self.path, self._busz.path] if self._busz else [self.path]

    def release(self) -> None:
        if self._busz:
            self._busz.close()

    def _make_records(self, opened: OpenedRun) -> RecordsView:
        run = RunState(self, opened)
        run.side_files.load()
        return RecordsView(run)

    def _make_index(self) -> IndexView:
        view = IndexView(self, self.path, self._busz)
        view.records_requested.connect(lambda span: self.show_view("records").show_records(span))
        return view
