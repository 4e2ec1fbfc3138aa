import pytest
from PySide6.QtWidgets import QPushButton

from busviewer.desktop import registration
from busviewer.gui import first_start
from busviewer.gui.tasks import settle


def offered(window):
    first_start.offer_double_click(window)
    settle()
    buttons = window.findChildren(QPushButton)
    return {each.text(): each for each in buttons if each.isVisible() and each.text() in ("Yes, set it up", "No")}


@pytest.mark.parametrize(("answer", "installations"), [("Yes, set it up", 1), ("No", 0)])
def test_the_offer_is_made_until_it_is_answered(window, monkeypatch, answer, installations):
    installed = []
    monkeypatch.setattr(first_start, "is_installed", lambda: bool(installed))
    monkeypatch.setattr(registration, "install", lambda: installed.append(True) or "Done.")
    offered(window)[answer].click()
    settle()
    assert offered(window) == {}
    assert len(installed) == installations


def test_a_moved_application_offers_again_unless_the_user_stopped_it(window, monkeypatch):
    monkeypatch.setattr(first_start, "is_installed", lambda: False)
    monkeypatch.setattr(registration, "install", lambda: "Done.")
    monkeypatch.setattr(registration, "uninstall", lambda: "Done.")
    offered(window)["Yes, set it up"].click()
    offered(window)["Yes, set it up"].click()
    window.menus.register(False)
    assert offered(window) == {}


def test_there_is_no_offer_where_busviewer_is_registered(window, monkeypatch):
    monkeypatch.setattr(first_start, "is_installed", lambda: True)
    assert offered(window) == {}
