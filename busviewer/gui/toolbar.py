"""The toolbar: the main jobs for whatever is open."""

from collections.abc import Sequence

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu, QToolBar, QToolButton

from busviewer.gui.icons import ASPECT, icon
from busviewer.gui.menus import Menus
from busviewer.gui.theme import theme
from busviewer.gui.widgets.basic import job_action


class Toolbar(QToolBar):
    """Open, Check again and Save report are always shown. The document's own actions go between the last two."""

    def __init__(self, menus: Menus) -> None:
        super().__init__("Main jobs", movable=False)
        self.setAccessibleName("Main jobs")
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.setIconSize(QSize(round(ASPECT * self.fontMetrics().height()), self.fontMetrics().height()))
        self.open = job_action(self, "open", "Open", lambda: None, "Open a file, or the folder of a run or a dataset.")
        tip = "Read the files of this tab from disk again, and check them."
        self.check = job_action(self, "check", "Check again", menus.check.trigger, tip)
        tip = "Save the verdict, the metrics and the plots as one web page that you can send to others."
        self.report = job_action(self, "report", "Save report…", menus.report.trigger, tip)
        self._jobs: list[QAction] = []
        self.addAction(self.open)
        self.addSeparator()
        self.addActions([self.check, self.report])
        ways_to_open = QMenu(self)
        ways_to_open.addActions([menus.open_files, menus.open_folder, menus.recent.menuAction()])
        self.button(self.open).setMenu(ways_to_open)
        self.button(self.open).setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        theme().changed.connect(self._draw_icons)
        self.show_jobs(None)

    def button(self, job: QAction) -> QToolButton:
        found = self.widgetForAction(job)
        assert isinstance(found, QToolButton)
        return found

    def show_jobs(self, jobs: Sequence[QAction] | None) -> None:
        """Show the actions of the current document. None means that the tab has no document."""
        self.check.setEnabled(jobs is not None)
        self.report.setEnabled(jobs is not None)
        if list(jobs or ()) != self._jobs:
            for job in self._jobs:
                if job in self.actions():  # otherwise it was deleted with its document
                    self.removeAction(job)
            self._jobs = list(jobs or ())
            self.insertActions(self.report, self._jobs)
        self._draw_icons()

    def _draw_icons(self) -> None:
        for job in self.actions():
            if not job.isSeparator():
                job.setIcon(icon(job.objectName()))
                self.button(job).setFocusPolicy(Qt.FocusPolicy.TabFocus)  # by default, the Tab key skips toolbars
