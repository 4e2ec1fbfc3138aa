"""The offer, on the application's first start, to open files by double-click."""

from functools import partial

from busviewer.desktop.registration import is_installed
from busviewer.gui.main_window import MainWindow
from busviewer.gui.tasks import Task
from busviewer.gui.widgets.basic import button, column, panel
from busviewer.gui.widgets.overview import Banner


def offer_double_click(window: MainWindow) -> None:
    """Show the offer in a banner above the tabs, at every start until this copy is registered or the user says no."""
    if not window.settings.declined_double_click:
        Task(window, lambda job: is_installed(), partial(_offer, window), lambda error: None)


def _offer(window: MainWindow, is_registered: bool) -> None:
    if is_registered:
        return

    def answer(is_wanted: bool) -> None:
        notice.hide()
        if is_wanted:
            window.menus.register(True)
        else:
            window.settings.declined_double_click = True

    banner = Banner(button("Yes, set it up", partial(answer, True), primary=True), button("No", partial(answer, False)))
    sentence = "BUS, BUSZ and BBM files will then open in busviewer. You can change this in the Help menu."
    banner.say("note", "Open files by double-click?", sentence)
    notice = panel(column(banner, margin=6))
    window.show_notice(notice)
