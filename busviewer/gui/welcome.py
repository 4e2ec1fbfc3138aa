"""What the window shows while no file is open."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction, QGuiApplication
from PySide6.QtWidgets import QFrame, QLabel, QListWidget, QListWidgetItem, QWidget

from busviewer.core.escaping import printable
from busviewer.gui.widgets.basic import Label, button, column, panel, row, tooltip
from busviewer.gui.widgets.overview import Card

_CENTRE = Qt.AlignmentFlag.AlignCenter


class Welcome(QWidget):
    path_chosen = Signal(object)

    def __init__(self, open_files: QAction, open_folder: QAction, convert: QAction, sample: QAction) -> None:
        super().__init__()
        icon = QLabel()
        icon.setPixmap(QGuiApplication.windowIcon().pixmap(64, 64))
        title = column(
            None, Label("busviewer", "title"), Label("Look inside the binary files of your lab", "muted"), None
        )
        title.setSpacing(0)
        invitation = Label("Drop files or folders here", "metric")
        kinds = Label("BUS and BUSZ files, kallisto run folders, BBM tracks, BAM files and cell BAM datasets", "muted")
        for label in (invitation, kinds):
            label.setAlignment(_CENTRE)
        self.sample_button = button("Try the &sample data", sample.trigger)
        opener = button("&Open a file…", open_files.trigger, primary=True)
        buttons = row(
            None,
            opener,
            button("Open a fol&der…", open_folder.trigger),
            button("&Compress files…", convert.trigger),
            self.sample_button,
            None,
        )
        drop_area = QFrame()
        drop_area.setProperty("role", "drop")
        drop_area.setAccessibleName("Drop area")
        drop_area.setLayout(column(None, invitation, kinds, buttons, None, margin=20))
        drop_area.setMaximumHeight(14 * self.fontMetrics().height())
        self.recent = QListWidget()
        self.recent.setAccessibleName("Recent files")
        self.recent.setFrameShape(QFrame.Shape.NoFrame)
        self.recent.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.recent.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.recent.setSpacing(2)
        self.recent.setMinimumHeight(self.fontMetrics().height() + 10)
        for signal in (self.recent.itemClicked, self.recent.itemActivated):
            signal.connect(self._choose)
        self._paths: list[Path] = []
        self._none = Label("The files that you open will be listed here.", "muted")
        recent = Card("Recent files", column(self._none, self.recent))
        content = column(None, row(None, icon, title, None), drop_area, recent, None, margin=12, grow=drop_area)
        content.setSpacing(12)
        self.setLayout(row(None, panel(content), None))
        self.setFocusProxy(opener)

    def set_recent(self, names: Sequence[str]) -> None:
        self._paths = [Path(name) for name in names]
        self.recent.clear()
        for name in names:
            item = QListWidgetItem(printable(name), self.recent)
            item.setToolTip(tooltip(name))
        self.recent.setMaximumHeight((self.recent.sizeHintForRow(0) + 4) * len(names) + 6)
        self.recent.setVisible(bool(names))
        self._none.setVisible(not names)

    def _choose(self, item: QListWidgetItem) -> None:
        self.path_chosen.emit(self._paths[self.recent.row(item)])
