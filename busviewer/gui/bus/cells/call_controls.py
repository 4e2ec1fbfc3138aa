"""The controls that decide which barcodes are cells. The knee plot and the barcode table both show them."""

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QComboBox, QSpinBox, QWidget

from busviewer.core.escaping import printable
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.widgets.basic import Part, button, captioned
from busviewer.gui.widgets.fitting import Wrap

_LARGEST_THRESHOLD = 2**31 - 1


class CallControls(Wrap):
    def __init__(self, run: RunState, *at_the_end: QWidget) -> None:
        super().__init__()
        self._run, calls = run, run.calls
        self._samples: list[int | None] = []
        self.measure = QComboBox()
        self.measure.addItems(["UMIs", "reads"] if run.statistics.has_umis else ["reads"])
        self.measure.textActivated.connect(calls.set_measure)
        self.threshold = QSpinBox(minimum=1, maximum=_LARGEST_THRESHOLD)
        self.threshold.setKeyboardTracking(False)
        self.threshold.setGroupSeparatorShown(True)
        self.threshold.setStepType(QSpinBox.StepType.AdaptiveDecimalStepType)
        self.threshold.valueChanged.connect(calls.set_threshold)
        self.reset_button = button(
            "Back to the &knee", calls.reset_threshold, "Move the threshold back to the estimated value."
        )
        self.other_button = button("The &other knee", self._use_other_knee, "Move the threshold to the second knee.")
        self.sample = QComboBox()
        self.sample.setMaximumWidth(220)
        self.sample.activated.connect(lambda index: calls.set_sample(self._samples[index]))
        parts: list[Part] = [
            captioned("&Rank by", self.measure, "Choose whether to rank the barcodes by their UMIs or by their reads."),
            captioned(
                "&Threshold", self.threshold, "A barcode counts as a cell if it has at least this many UMIs or reads."
            ),
            self.reset_button,
            self.other_button,
        ]
        if run.statistics.samples:
            parts.insert(0, captioned("Sa&mple", self.sample))
        for part in (*parts, None, *at_the_end):
            self.add(part)
        for signal in (calls.curve_changed, calls.threshold_changed):
            signal.connect(self._refresh)
        run.counting.changed.connect(self._name_samples)
        self._name_samples()

    def _name_samples(self) -> None:
        numbers = [sample.number for sample in self._run.corrected.samples]
        self._samples = [None, *numbers]
        self.sample.clear()
        self.sample.addItems(["All", *(printable(self._run.side_files.facts.sample_name(each)) for each in numbers)])
        self._refresh()

    def _use_other_knee(self) -> None:
        if (knee := self._run.calls.knee) and knee.other:
            self._run.calls.set_threshold(knee.other)

    def _refresh(self) -> None:
        calls = self._run.calls
        if calls.curve is None:
            return
        self.measure.setCurrentText(calls.curve.measure)
        self.sample.setCurrentIndex(self._samples.index(calls.sample) if calls.sample in self._samples else -1)
        with QSignalBlocker(self.threshold):
            self.threshold.setValue(min(calls.threshold, _LARGEST_THRESHOLD))
        self.reset_button.setEnabled(not calls.is_at_initial_threshold)
        self.reset_button.setText("Back to the &knee" if calls.knee and calls.knee.clear else "Reset the threshol&d")
        other = calls.knee.other if calls.knee else None
        self.other_button.setVisible(other is not None)
        self.other_button.setEnabled(calls.threshold != other)
