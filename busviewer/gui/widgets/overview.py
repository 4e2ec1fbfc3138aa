"""What an overview is made of: a verdict, headline figures, and cards of facts."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QGridLayout, QLayout, QScrollArea, QWidget

from busviewer.core.findings import Finding, Severity, has_errors, tally
from busviewer.gui.theme import fixed_font
from busviewer.gui.widgets.basic import MARGIN, Label, Part, column, empty_layout, panel, restyle, row, tooltip

Tone = Literal["good", "note", "warning", "error"]

_LONGEST_VALUE = 600


class Fact(NamedTuple):
    label: str
    value: str
    meaning: str = ""
    fixed_width: bool = False


class Page(QScrollArea):
    """Parts from top to bottom, scrolling when the window is too small for them."""

    def __init__(self, *parts: Part, grow: Part = None) -> None:
        super().__init__()
        self.parts = column(*parts, margin=MARGIN, grow=grow)
        self.parts.setSpacing(10)
        self.setWidget(panel(self.parts))
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setAccessibleName("Page")


class Card(QFrame):
    def __init__(self, title: str, content: QWidget | QLayout) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.heading = Label(title, "heading")
        self.setLayout(column(self.heading, content, margin=MARGIN, grow=content))


class Banner(QFrame):
    """A headline and a sentence, with optional buttons at the end."""

    def __init__(self, *buttons: QWidget) -> None:
        super().__init__()
        self.headline = Label()
        self.sentence = Label(wrap=True)
        self.setLayout(row(self.headline, self.sentence, *buttons, margin=9, grow=self.sentence))

    def say(self, tone: Tone, headline: str, sentence: str = "") -> None:
        restyle(self, "tone", tone)
        restyle(self.headline, "role", tone)
        self.headline.setText(headline)
        self.sentence.setText(sentence)

    def give_verdict(self, findings: Sequence[Finding], checked: str) -> None:
        """Answer "is it healthy?". `checked` is a sentence on what was looked at."""
        sentence = f"{checked} Found {tally(findings)}." if findings else checked
        if has_errors(findings):
            self.say("error", "Has errors", sentence)
        elif any(finding.severity is Severity.WARNING for finding in findings):
            self.say("warning", "Worth a look", sentence)
        else:
            self.say("good", "Healthy", sentence)


class Tiles(QWidget):
    """A row of large figures. A fact's meaning is its tooltip."""

    def __init__(self, facts: Iterable[Fact] = ()) -> None:
        super().__init__()
        self._row = row()
        self.setLayout(self._row)
        self.set_facts(facts)

    def set_facts(self, facts: Iterable[Fact]) -> None:
        empty_layout(self._row)
        for fact in facts:
            tile = QFrame()
            tile.setProperty("role", "card")
            tile.setToolTip(tooltip(fact.meaning))
            tile.setAccessibleName(f"{fact.label}: {fact.value}")
            layout = column(Label(fact.label, "muted"), Label(fact.value, "figure"), margin=10)
            layout.setSpacing(2)
            tile.setLayout(layout)
            self._row.addWidget(tile, 1)


class Facts(QWidget):
    """Lines of label, value and what it means."""

    def __init__(self, facts: Iterable[Fact] = ()) -> None:
        super().__init__()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setHorizontalSpacing(16)
        self._grid.setVerticalSpacing(5)
        self._grid.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.set_facts(facts)

    def set_facts(self, facts: Iterable[Fact]) -> None:
        empty_layout(self._grid)
        explained = False
        for line, fact in enumerate(facts):
            text = fact.value if len(fact.value) <= _LONGEST_VALUE else fact.value[:_LONGEST_VALUE] + "…"
            value = Label(text, wrap=len(text) > 32 or not fact.meaning)
            if fact.meaning and value.wordWrap():
                value.setMinimumWidth(min(420, value.fontMetrics().horizontalAdvance(text) + 4))
            if fact.fixed_width:
                value.setFont(fixed_font())
            cells = [(Label(fact.label, "muted"), 1), (value, 1 if fact.meaning else 2)]
            if fact.meaning:
                cells.append((Label(fact.meaning, "muted", wrap=True), 1))
                explained = True
            for place, (label, span) in enumerate(cells):
                label.setAlignment(Qt.AlignmentFlag.AlignTop | Qt.AlignmentFlag.AlignLeft)
                self._grid.addWidget(label, line, place, 1, span)
        self._grid.setColumnStretch(2 if explained else 1, 1)
