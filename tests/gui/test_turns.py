import pytest
from PySide6.QtWidgets import QWidget
from shiboken6 import delete

from busviewer.core.errors import BusviewerError
from busviewer.gui.tasks import ViewTaskQueue, is_busy, settle

pytestmark = pytest.mark.usefixtures("qapp")


def test_views_work_one_at_a_time_the_visible_first_and_each_on_its_last_request(show):
    owner, log = QWidget(), []
    hidden, visible = QWidget(owner), QWidget(owner)
    hidden.hide()
    show(owner)
    turns = ViewTaskQueue(owner)
    for view, name in ((hidden, "outdated"), (visible, "visible"), (hidden, "hidden")):
        turns.request(view, lambda job, name=name: log.append(f"start {name}") or name, log.append)
    assert is_busy(owner)
    settle()
    assert log == ["start visible", "visible", "start hidden", "hidden"]
    assert not is_busy(owner)


def test_a_view_that_fails_or_is_gone_does_not_hold_up_the_others():
    owner, log = QWidget(), []
    owner.show_failure = lambda error: log.append(error.code)
    gone, failing, last = (QWidget(owner) for _ in range(3))

    def fail(job):
        raise BusviewerError("It is damaged.", code="damaged")

    turns = ViewTaskQueue(owner)
    turns.request(gone, lambda job: "gone", log.append)
    turns.request(failing, fail, log.append)
    turns.request(last, lambda job: "last", log.append)
    delete(gone)
    settle()
    assert log == ["damaged", "last"]
