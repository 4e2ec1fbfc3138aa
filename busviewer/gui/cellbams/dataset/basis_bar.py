"""The bar that says which reads the metrics are based on, with the controls that change this."""

from PySide6.QtWidgets import QComboBox, QPushButton, QWidget

from busviewer.core.escaping import printable
from busviewer.gui.cellbams.model.state import DatasetState
from busviewer.gui.widgets.basic import Label, button, captioned, panel, row

_MOST_GENOMES = 100


def deep_button(state: DatasetState) -> QPushButton:
    """The "Check every read" button. Keep it up to date by calling `setVisible(state.can_read_more)`."""
    return button(
        "Check ever&y read", lambda: state.read_bams(deep=True), "Read all of every BAM, and not only a sample."
    )


class BasisBar(QWidget):
    def __init__(self, state: DatasetState) -> None:
        super().__init__()
        self._state = state
        self.sentence = Label(role="muted", wrap=True)
        self.deep_button = deep_button(state)
        self.genome = QComboBox()
        self.genome.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.genome.setMaximumWidth(200)
        self.genome.activated.connect(lambda: state.choose_genome(self.genome.currentData()))
        tip = "Reads that map only to other genomes are contamination. The default is the genome with the most hits."
        self._genome_panel = panel(captioned("Own &genome of the cells", self.genome, tip))
        self.setLayout(row(self.sentence, self.deep_button, self._genome_panel, grow=self.sentence))
        state.activity_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        state = self._state
        genomes = sorted(state.assessment.genomes[:_MOST_GENOMES])
        self.sentence.setText(state.basis())
        self.deep_button.setVisible(state.can_read_more)
        self._genome_panel.setVisible(bool(genomes))
        self.genome.clear()
        for genome in genomes:
            self.genome.addItem(printable(genome), genome)
        self.genome.setCurrentIndex(self.genome.findData(state.assessment.genome))
