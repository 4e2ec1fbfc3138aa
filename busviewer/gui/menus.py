"""The menu bar, with the platform's shortcuts."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QApplication, QMenu

from busviewer.gui.dialogs import show_about, tell
from busviewer.gui.tasks import Task
from busviewer.gui.theme import THEMES, set_theme
from busviewer.gui.widgets.basic import action, literal

if TYPE_CHECKING:
    from busviewer.gui.main_window import MainWindow

_KEYS = QKeySequence.StandardKey


class Menus:
    def __init__(self, window: "MainWindow") -> None:
        self._window = window
        bar = window.menuBar()
        self._add_file(bar.addMenu("&File"))
        self._add_edit(bar.addMenu("&Edit"))
        self._add_view(bar.addMenu("&View"))
        self._add_help(bar.addMenu("&Help"))

    def _add_file(self, menu: QMenu) -> None:
        window = self._window
        self.open_files = action(menu, "&Open…", window.ask_for_files, _KEYS.Open)
        self.open_folder = action(menu, "Open &folder…", window.ask_for_folder, "Ctrl+Shift+O")
        recent = menu.addMenu("Open &recent")
        recent.aboutToShow.connect(partial(self._list_recent, recent))
        menu.addSeparator()
        self.converter = action(menu, "&Batch converter", window.show_converter, "Ctrl+B")
        menu.addSeparator()
        action(menu, "Re&load", window.reload_tab, _KEYS.Refresh)
        action(menu, "&Close tab", lambda: window.close_tab(window.tabs.currentIndex()), _KEYS.Close)
        action(menu, "&Quit", window.close, "Ctrl+Q").setMenuRole(QAction.MenuRole.QuitRole)

    def _add_edit(self, menu: QMenu) -> None:
        for text, keys, methods in (
            ("&Copy", _KEYS.Copy, ("copy",)),
            ("Select &all", _KEYS.SelectAll, ("select_all", "selectAll")),
        ):
            # The focused widget has the shortcut itself; here it is only shown.
            action(menu, text, partial(_call_focused, methods), keys).setShortcutContext(
                Qt.ShortcutContext.WidgetShortcut
            )
        action(menu, "&Find", self._window.find_text, _KEYS.Find)
        action(menu, "&Save the table or plot in focus…", self._export, _KEYS.Save)

    def _add_view(self, menu: QMenu) -> None:
        window = self._window
        action(menu, "&Next view", partial(window.step_view, 1), "Alt+Down")
        action(menu, "&Previous view", partial(window.step_view, -1), "Alt+Up")
        action(menu, "Next &tab", partial(window.step_tab, 1), _KEYS.NextChild)
        action(menu, "Previous t&ab", partial(window.step_tab, -1), _KEYS.PreviousChild)
        menu.addSeparator()
        themes = QActionGroup(menu)
        for name, text in zip(THEMES, ("Follow the &system's theme", "&Light theme", "&Dark theme"), strict=True):
            choice = themes.addAction(action(menu, text, partial(self._choose_theme, name)))
            choice.setCheckable(True)
            choice.setChecked(name == window.settings.theme)

    def _add_help(self, menu: QMenu) -> None:
        self.sample = action(menu, "Try the &sample data", self._window.open_sample)
        menu.addSeparator()
        action(menu, "&Open files by double-click", partial(self._register, True))
        action(menu, "S&top opening files by double-click", partial(self._register, False))
        menu.addSeparator()
        action(menu, "&About busviewer", lambda: show_about(self._window)).setMenuRole(QAction.MenuRole.AboutRole)

    def _list_recent(self, menu: QMenu) -> None:
        menu.clear()
        for name in self._window.settings.recent:
            action(menu, literal(name), partial(self._window.open_path, Path(name)))
        menu.addSeparator()
        action(menu, "&Clear the list", self._window.clear_recent).setEnabled(bool(self._window.settings.recent))

    def _export(self) -> None:
        if not _call_focused(("export",)):
            self._window.say("Click a table or a plot first, or reach it with the Tab key.")

    def _choose_theme(self, name: str) -> None:
        self._window.settings.theme = name
        set_theme(name)

    def _register(self, wanted: bool) -> None:
        from busviewer.desktop.registration import install, uninstall

        change = install if wanted else uninstall
        Task(self._window, lambda job: change(), partial(tell, self._window, "Double-click"))


def _call_focused(methods: tuple[str, ...]) -> bool:
    """Call the first of these methods on the focused widget or its nearest ancestor that has one."""
    widget = QApplication.focusWidget()
    for name in methods:
        holder: QObject | None = widget
        while holder is not None:
            if callable(method := getattr(holder, name, None)):
                method()
                return True
            holder = holder.parent()
    return False
