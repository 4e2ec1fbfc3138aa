"""The window: a tab for each file, and one for the batch converter."""

import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QByteArray, QSize, Qt
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QFileDialog, QMainWindow, QStackedWidget, QTabBar, QTabWidget, QToolButton, QWidget

from busviewer.bus.run.names import is_generic_name
from busviewer.core.errors import for_window
from busviewer.core.escaping import printable
from busviewer.files.kind import Options
from busviewer.gui.dialogs import ask, confirm_if_exporting, show_information
from busviewer.gui.document import Document
from busviewer.gui.file_tab import FileTab
from busviewer.gui.menus import Menus
from busviewer.gui.overrides import guard_overrides
from busviewer.gui.settings import Settings
from busviewer.gui.tasks import Task, stop_tasks, unfinished_exports
from busviewer.gui.toolbar import Toolbar
from busviewer.gui.welcome import Welcome
from busviewer.gui.widgets.basic import column, escape_ampersands, panel, tooltip
from busviewer.gui.widgets.progress import ProgressStrip
from busviewer.gui.widgets.tab_order import move_focus
from busviewer.registry import all_kinds

if TYPE_CHECKING:
    from busviewer.gui.batch.converter import Converter

_FRAME = QSize(16, 48)  # room for the title bar and borders, whose size is not known until the window shows


@guard_overrides
class MainWindow(QMainWindow):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings = settings
        self.converter: Converter | None = None
        self._close_without_confirming = False
        self.tabs = QTabWidget(documentMode=True, movable=True)
        self.tabs.setAccessibleName("Open files")
        self.tabs.tabBar().setAccessibleName("Open files")
        self.tabs.tabBar().setExpanding(False)
        self.tabs.currentChanged.connect(self._update_for_tabs)
        self.menus = menus = Menus(self, self)
        self.toolbar = Toolbar(menus)
        self.addToolBar(self.toolbar)
        self.welcome = Welcome(menus.open_files, menus.open_folder, menus.converter, menus.sample)
        self.welcome.path_chosen.connect(self.open_path)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.welcome)
        self._pages.addWidget(self.tabs)
        self._content = column(self._pages, grow=self._pages)
        self._content.setSpacing(0)
        self.setCentralWidget(panel(self._content))
        self.statusBar().setSizeGripEnabled(False)
        self.setAcceptDrops(True)
        if not self.restoreGeometry(QByteArray.fromBase64(settings.geometry.encode(errors="replace"))):
            self.resize((self.screen().availableSize() - _FRAME).boundedTo(QSize(1280, 800)))
        self._update_for_tabs()

    def show_notice(self, notice: QWidget) -> None:
        """Show a notice above the tabs."""
        self._content.insertWidget(0, notice)

    def open_paths(self, paths: Iterable[Path], options: Options | None = None) -> None:
        tabs = [self.open_path(path, options) for path in paths]
        if tabs:
            self.tabs.setCurrentWidget(tabs[0])

    def open_path(self, path: Path, options: Options | None = None) -> FileTab:
        path = path.absolute()
        tab = next((tab for tab in self.file_tabs() if tab.path == path), None)
        if tab is None:
            tab = FileTab(path, options)
            tab.opened.connect(self._connect_document)
            tab.emptied.connect(self._update_for_tabs)
            self._add_tab(tab, "")
        elif tab.failure and not tab.document:
            tab.reload()
        self.tabs.setCurrentWidget(tab)
        self._update_for_tabs()
        return tab

    def file_tabs(self) -> list[FileTab]:
        tabs = (self.tabs.widget(index) for index in range(self.tabs.count()))
        return [tab for tab in tabs if isinstance(tab, FileTab)]

    def ask_for_files(self) -> None:
        patterns = " ".join(sorted({f"*{extension}" for kind in all_kinds() for extension in kind.extensions}))
        filters = f"Files that busviewer reads ({patterns});;All files (*)"
        self.open_paths(map(Path, QFileDialog.getOpenFileNames(self, "Open files", self._last_folder(), filters)[0]))

    def ask_for_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Open a run or a dataset", self._last_folder()):
            self.open_path(Path(folder))

    def open_sample(self) -> None:
        from busviewer.demo import default_folder, sample_paths, write_sample_data

        folder = default_folder()
        paths = sample_paths(folder)
        tabs = [tab for tab in self.file_tabs() if tab.path.is_relative_to(folder)]
        # Someone who practises archiving or compressing deletes the sample's BUS files.
        needed = [*paths, folder / "run" / "output.bus", folder / "failed-run" / "output.bus"]
        is_complete = all(map(os.path.exists, needed))
        is_in_use = any(map(unfinished_exports, tabs)) or bool(self.converter and self.converter.busy)
        if tabs and (is_complete or is_in_use):
            self.open_paths(paths)  # writing the data again would change the open files
            return
        for tab in tabs:
            self._close_file(tab)

        def ended(outcome: list[Path] | Exception) -> None:
            self.menus.sample.setEnabled(True)
            if isinstance(outcome, list):
                self.open_paths(outcome)
            elif str(outcome):
                self.show_failure(outcome)

        self.menus.sample.setEnabled(False)
        strip = ProgressStrip(Task(self, lambda job: write_sample_data(folder, job), ended, ended))
        self.statusBar().addPermanentWidget(strip)
        strip.hide()

    def show_converter(self) -> "Converter":
        if self.converter is None:
            from busviewer.gui.batch.converter import Converter

            self.converter = Converter(self.settings)
            self.converter.open_requested.connect(self.open_path)
        if self.tabs.indexOf(self.converter) < 0:
            self._add_tab(self.converter, "Batch converter")
        self.tabs.setCurrentWidget(self.converter)
        self.converter.setFocus()
        return self.converter

    def close_tab(self, index: int) -> None:
        tab = self.tabs.widget(index)
        if isinstance(tab, FileTab):
            confirm_if_exporting(tab, "close", partial(self._close_file, tab))
        elif tab and self.converter and self.converter.busy:
            self._ask_before_stopping(self._stop_converter)
        else:
            self.tabs.removeTab(index)
            self._update_for_tabs()

    def close_current_tab(self) -> None:
        self.close_tab(self.tabs.currentIndex())

    def save_report(self) -> None:
        from busviewer.gui.report.saving import save_report

        if document := self.document():
            save_report(document, with_paths=not self.settings.reports_without_paths)

    def check_again(self) -> None:
        if document := self.document():
            document.check_again()

    def reload_tab(self) -> None:
        if isinstance(tab := self.tabs.currentWidget(), FileTab):
            tab.reload()

    def step_tab(self, step: int) -> None:
        self.tabs.setCurrentIndex((self.tabs.currentIndex() + step) % max(1, self.tabs.count()))

    def step_view(self, step: int) -> None:
        if (document := self.document()) and (current := document.current_view()):
            names = document.view_names()
            document.show_view(names[(names.index(current) + step) % len(names)])

    def find_text(self) -> None:
        if document := self.document():
            document.find_text()

    def document(self) -> Document | None:
        tab = self.tabs.currentWidget()
        return tab.document if isinstance(tab, FileTab) else None

    def clear_recent(self) -> None:
        self.settings.recent = []
        self._update_for_tabs()

    def say(self, sentence: str) -> None:
        self.statusBar().showMessage(printable(sentence), 10_000)

    def show_failure(self, error: Exception) -> None:
        show_information(self, "That did not work.", for_window(error))

    def close_without_asking(self) -> None:
        self._close_without_confirming = True
        self.close()

    def _close_file(self, tab: FileTab) -> None:
        tab.release()
        tab.deleteLater()
        self.tabs.removeTab(self.tabs.indexOf(tab))
        self._update_for_tabs()

    def _add_tab(self, tab: QWidget, title: str) -> None:
        index = self.tabs.addTab(tab, title)
        close = QToolButton(self.tabs.tabBar())
        close.setText("×")
        close.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        close.setProperty("role", "close")
        close.setAccessibleName("Close tab")
        close.clicked.connect(lambda: self.close_tab(self.tabs.indexOf(tab)))
        self.tabs.tabBar().setTabButton(index, QTabBar.ButtonPosition.RightSide, close)

    def _connect_document(self, document: Document) -> None:
        self.settings.remember(document.path)
        document.status.connect(self.say)
        document.open_requested.connect(self.open_path)
        document.convert_requested.connect(self._convert)
        document.count_requested.connect(self._count)
        self._update_for_tabs()

    def _convert(self, paths: Sequence[Path], sort: bool) -> None:
        self.show_converter().add_paths(paths, sort=sort, count=False)

    def _count(self, paths: Sequence[Path]) -> None:
        self.show_converter().add_paths(paths, count=True)

    def _update_for_tabs(self) -> None:
        tabs = self.file_tabs()
        for tab, title in zip(tabs, tab_titles([tab.path for tab in tabs]), strict=True):
            self.tabs.setTabText(self.tabs.indexOf(tab), escape_ampersands(title))
            self.tabs.setTabToolTip(self.tabs.indexOf(tab), tooltip(str(tab.path)))
        current = self.tabs.currentWidget()
        title = f"{current.path} – busviewer" if isinstance(current, FileTab) else "busviewer"
        self.setWindowTitle(printable(title).replace("[*]", "[*][*]"))
        document = self.document()
        self.menus.check.setEnabled(document is not None)
        self.menus.report.setEnabled(document is not None)
        self.toolbar.show_jobs(document.jobs if document else None)
        self.toolbar.setVisible(self.tabs.count() > 0)  # the welcome page has the same buttons
        self.welcome.set_recent(self.settings.recent)
        self._pages.setCurrentWidget(self.tabs if self.tabs.count() else self.welcome)

    def _last_folder(self) -> str:
        return str(Path(self.settings.recent[0]).parent) if self.settings.recent else ""

    def _stop_converter(self) -> None:
        if self.converter:
            self.converter.cancel_all()
            self.tabs.removeTab(self.tabs.indexOf(self.converter))

    def _ask_before_stopping(self, stop: Callable[[], None]) -> None:
        text = "Finished files are kept. Unfinished files are deleted, and their originals are kept."
        ask(self, "Jobs are still running. Stop them and close?", text, {"Stop and close": stop, "Keep working": None})

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._close_without_confirming and self.converter and self.converter.busy:
            event.ignore()
            self._ask_before_stopping(self.close_without_asking)
            return
        if not self._close_without_confirming and unfinished_exports(self):
            event.ignore()
            confirm_if_exporting(self, "close", self.close_without_asking)
            return
        self.settings.geometry = bytes(self.saveGeometry().toBase64().data()).decode()
        if self.converter:
            self.converter.cancel_all()
        stop_tasks(self)
        for tab in self.file_tabs():
            tab.release()

    def focusNextPrevChild(self, forward: bool) -> bool:
        return move_focus(self, forward)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setDropAction(Qt.DropAction.CopyAction)  # after a move, a file manager would delete the original
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()
        if self.converter and self.converter.isVisible():
            self.converter.add_paths(paths)
        else:
            self.open_paths(paths)


def tab_titles(paths: Sequence[Path]) -> list[str]:
    """A title for each path: the file name, with enough parent folders to make it unique."""
    titles = []
    for path in paths:
        # Every run has an output.bus, so such a name always gets its folder.
        depth = 2 if is_generic_name(path.name) else 1
        while any(other != path and other.parts[-depth:] == path.parts[-depth:] for other in paths):
            depth += 1
        parts = path.parts[-depth:]
        if len(parts) > 3:
            parts = (parts[0], "…", parts[-1])
        titles.append(Path(*parts).as_posix())
    # If shortening made two titles equal, use their full paths.
    return [title if titles.count(title) == 1 else path.as_posix() for title, path in zip(titles, paths, strict=True)]
