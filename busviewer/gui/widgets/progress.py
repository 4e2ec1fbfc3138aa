"""The progress of one task."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QWidget

from busviewer.core.job import Progress
from busviewer.core.units import format_size
from busviewer.gui.tasks import Task
from busviewer.gui.widgets.basic import Label, button, row

_STEPS = 1000


def describe(progress: Progress) -> str:
    stage = progress.stage or "Working"
    if not progress.total:
        return f"{stage}…"
    if progress.unit == "bytes":
        return f"{stage}: {format_size(progress.done)} of {format_size(progress.total)}"
    return f"{stage}: {progress.done:,} of {progress.total:,} {progress.unit}"


class ProgressStrip(QWidget):
    """Shows itself only if the task lasts long enough to notice, and removes itself after it."""

    def __init__(self, task: Task) -> None:
        super().__init__()
        self._task = task
        self._ticks = 0
        self._label = Label(role="muted")
        self._bar = QProgressBar(textVisible=False)
        self._bar.setAccessibleName("Progress")
        self._bar.setFixedWidth(260)
        layout = row(self._label, None, self._bar, button("Cancel", task.cancel))
        layout.setContentsMargins(12, 4, 12, 4)
        self.setLayout(layout)
        self.hide()
        timer = QTimer(self, interval=60)
        timer.timeout.connect(self._refresh)
        timer.start()

    def _refresh(self) -> None:
        self._ticks += 1
        if not self._task.running:
            self.hide()
            self.deleteLater()
        elif self._ticks > 4:
            progress = self._task.job.progress
            self._label.setText("Stopping…" if self._task.job.cancelled else describe(progress))
            self._bar.setMaximum(0 if progress.fraction is None else _STEPS)
            self._bar.setValue(round((progress.fraction or 0) * _STEPS))
            self.show()
