"""The menu bar, with the platform's shortcuts."""

from functools import partial
from pathlib import Path
from typing import Protocol

from PySide6.QtCore import QObject, Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QApplication, QMainWindow, QMenu

from busviewer.gui.dialogs import show_about, show_information
from busviewer.gui.settings import Settings
from busviewer.gui.tasks import Task
from busviewer.gui.theme import THEMES, set_theme
from busviewer.gui.widgets.basic import action, escape_ampersands

_KEYS = QKeySequence.StandardKey


class Commands(Protocol):
    """The methods of the main window that the menus call."""

    settings: Settings

    def ask_for_files(self) -> None: ...
    def ask_for_folder(self) -> None: ...
    def open_path(self, path: Path) -> object: ...
    def open_sample(self) -> None: ...
    def clear_recent(self) -> None: ...
    def show_converter(self) -> object: ...
    def check_again(self) -> None: ...
    def save_report(self) -> None: ...
    def reload_tab(self) -> None: ...
    def close_current_tab(self) -> None: ...
    def find_text(self) -> None: ...
    def step_view(self, step: int) -> None: ...
    def step_tab(self, step: int) -> None: ...
    def say(self, sentence: str) -> None: ...


class Menus:
    def __init__(self, window: QMainWindow, commands: Commands) -> None:
        self._window, self._commands = window, commands
        bar = window.menuBar()
        self._add_file(bar.addMenu("&File"))
        self._add_edit(bar.addMenu("&Edit"))
        self._add_view(bar.addMenu("&View"))
        self._add_help(bar.addMenu("&Help"))

    def _add_file(self, menu: QMenu) -> None:
        commands = self._commands
        self.open_files = action(menu, "&Open file…", commands.ask_for_files, _KEYS.Open)
        self.open_folder = action(menu, "Open &folder…", commands.ask_for_folder, "Ctrl+Shift+O")
        self.recent = menu.addMenu("Open &recent")
        self.recent.aboutToShow.connect(partial(self._list_recent, self.recent))
        menu.addSeparator()
        self.converter = action(menu, "&Batch converter", commands.show_converter, "Ctrl+B")
        self.check = action(menu, "Chec&k again", commands.check_again)
        self.report = action(menu, "&Save report…", commands.save_report, "Ctrl+Shift+S")
        self.without_paths = action(menu, "Leave &paths out of reports", self._remember_paths_option)
        self.without_paths.setCheckable(True)
        self.without_paths.setChecked(commands.settings.reports_without_paths)
        menu.addSeparator()
        action(menu, "Re&load", commands.reload_tab, _KEYS.Refresh)
        action(menu, "&Close tab", commands.close_current_tab, _KEYS.Close)
        action(menu, "&Quit", self._window.close, "Ctrl+Q").setMenuRole(QAction.MenuRole.QuitRole)

    def _add_edit(self, menu: QMenu) -> None:
        for text, keys, methods in (
            ("&Copy", _KEYS.Copy, ("copy",)),
            ("Select &all", _KEYS.SelectAll, ("select_all", "selectAll")),
        ):
            # The focused widget has the shortcut itself; here it is only shown.
            action(menu, text, partial(_call_focused, methods), keys).setShortcutContext(
                Qt.ShortcutContext.WidgetShortcut
            )
        action(menu, "&Find", self._commands.find_text, _KEYS.Find)
        action(menu, "&Save the table or plot in focus…", self._export, _KEYS.Save)

    def _add_view(self, menu: QMenu) -> None:
        commands = self._commands
        action(menu, "&Next view", partial(commands.step_view, 1), "Alt+Down")
        action(menu, "&Previous view", partial(commands.step_view, -1), "Alt+Up")
        action(menu, "Next &tab", partial(commands.step_tab, 1), _KEYS.NextChild)
        action(menu, "Previous t&ab", partial(commands.step_tab, -1), _KEYS.PreviousChild)
        menu.addSeparator()
        themes = QActionGroup(menu)
        for name, text in zip(THEMES, ("Follow the &system's theme", "&Light theme", "&Dark theme"), strict=True):
            choice = themes.addAction(action(menu, text, partial(self._choose_theme, name)))
            choice.setCheckable(True)
            choice.setChecked(name == commands.settings.theme)

    def _add_help(self, menu: QMenu) -> None:
        self.sample = action(menu, "Try the &sample data", self._commands.open_sample)
        menu.addSeparator()
        action(menu, "&Open files by double-click", partial(self.register, True))
        action(menu, "S&top opening files by double-click", partial(self.register, False))
        menu.addSeparator()
        action(menu, "&About busviewer", lambda: show_about(self._window)).setMenuRole(QAction.MenuRole.AboutRole)

    def _list_recent(self, menu: QMenu) -> None:
        menu.clear()
        for name in self._commands.settings.recent:
            action(menu, escape_ampersands(name), partial(self._commands.open_path, Path(name)))
        menu.addSeparator()
        action(menu, "&Clear the list", self._commands.clear_recent).setEnabled(bool(self._commands.settings.recent))

    def _export(self) -> None:
        if not _call_focused(("export",)):
            self._commands.say("Click a table or a plot first, or reach it with the Tab key.")

    def _remember_paths_option(self) -> None:
        self._commands.settings.reports_without_paths = self.without_paths.isChecked()

    def _choose_theme(self, name: str) -> None:
        self._commands.settings.theme = name
        set_theme(name)

    def register(self, wanted: bool) -> None:
        from busviewer.desktop.registration import install, uninstall

        self._commands.settings.declined_double_click = not wanted
        change = install if wanted else uninstall
        Task(self._window, lambda job: change(), partial(show_information, self._window, "Double-click"))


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
