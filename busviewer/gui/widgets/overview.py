"""What an overview is made of: a verdict, alerts, and cards of facts."""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QGridLayout, QLayout, QWidget

from busviewer.core.findings import Finding, Severity, has_errors, tally, with_advice
from busviewer.gui.theme import fixed_font
from busviewer.gui.widgets.basic import MARGIN, Label, Part, clear_layout, column, panel, restyle, row
from busviewer.gui.widgets.fitting import Scrolling, Wrap

Tone = Literal["good", "note", "warning", "error"]

_LONGEST_VALUE = 600


class Fact(NamedTuple):
    label: str
    value: str
    meaning: str = ""
    fixed_width: bool = False


class Page(Scrolling):
    """A vertical layout that scrolls if it is longer than the window."""

    def __init__(self, *parts: Part, grow: Part = None) -> None:
        layout = column(*parts, margin=MARGIN, grow=grow)
        layout.setSpacing(10)
        super().__init__(panel(layout))
        self.parts = layout
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName("Page")


class Card(QFrame):
    def __init__(self, title: str, content: QWidget | QLayout) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.heading = Label(title, "heading")
        self.setLayout(column(self.heading, content, margin=MARGIN, grow=content))


class Banner(QFrame):
    """A headline and a sentence, with optional buttons at the end, or below when room is short."""

    def __init__(self, *buttons: QWidget) -> None:
        super().__init__()
        self.headline = Label()
        self.sentence = Label(wrap=True)
        words = row(self.headline, self.sentence, grow=self.sentence)
        self.setLayout(column(Wrap(words, row(*buttons), grow=words), margin=9))

    def say(self, tone: Tone, headline: str, sentence: str = "") -> None:
        restyle(self, "tone", tone)
        restyle(self.headline, "role", tone)
        self.headline.setText(headline)
        self.sentence.setText(sentence)

    def give_verdict(
        self, findings: Sequence[Finding], checked: str, *, good: str = "File intact", bad: str = "Has errors"
    ) -> None:
        """Show the verdict for these findings. `checked` is a sentence that says what was checked."""
        sentence = f"{checked} Found {tally(findings)}." if findings else checked
        if has_errors(findings):
            self.say("error", bad, sentence)
        elif any(finding.severity is Severity.WARNING for finding in findings):
            self.say("warning", "Needs attention", sentence)
        else:
            self.say("good", good, sentence)


class Alerts(QWidget):
    """Shows the most important findings in full, worst first, each with its advice. Hidden if there are none.

    `title` gives a finding its headline, and `offer` gives the buttons that help to fix it.
    """

    def __init__(
        self, offer: Callable[[Finding], Sequence[QWidget]] | None = None, title: Callable[[Finding], str] | None = None
    ) -> None:
        super().__init__()
        self.given: Sequence[Finding] = ()
        self.title = title
        self._offer = offer
        self._column = column()
        self.setLayout(self._column)
        self.hide()

    def set_findings(self, findings: Sequence[Finding], *, rebuild: bool = False) -> None:
        """Show these findings. Use `rebuild` if the buttons may have changed although the findings have not."""
        findings = sorted(findings, key=lambda finding: list(Severity).index(finding.severity))
        if rebuild or findings != self.given:
            self.given = findings
            self._keep_focus_near()
            clear_layout(self._column)
            for finding in findings:
                self._column.addWidget(self._alert(finding))
            self.setVisible(bool(findings))

    def _keep_focus_near(self) -> None:
        """Move the focus to the page. When a focused button is deleted, Qt would move it to the start of the window."""
        focused, page = self.window().focusWidget(), self.parentWidget()
        while page and not isinstance(page, Page):
            page = page.parentWidget()
        if page and focused and self.isAncestorOf(focused):
            page.setFocus()

    def _alert(self, finding: Finding) -> QFrame:
        tone: Tone = "error" if finding.fails_run else finding.severity.value
        # Say it in words, not only by colour.
        severity = "Failed" if finding.fails_run else finding.severity.capitalize()
        words = column(margin=9)
        words.setSpacing(4)
        words.addWidget(Label(f"{severity}: {self.title(finding)}" if self.title else severity, tone, wrap=True))
        words.addWidget(Label(": ".join(filter(None, (finding.where, finding.message))), wrap=True))
        if self._offer and (remedies := self._offer(finding)):
            words.addWidget(Wrap(*remedies, None))
        if advice := with_advice("", finding.advice, window=True).strip():
            words.addWidget(Label(advice, "muted", wrap=True))
        alert = QFrame()
        alert.setProperty("tone", tone)
        alert.setLayout(words)
        return alert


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
        self.facts = list(facts)
        clear_layout(self._grid)
        explained = False
        for line, fact in enumerate(self.facts):
            text = fact.value if len(fact.value) <= _LONGEST_VALUE else fact.value[:_LONGEST_VALUE] + "…"
            value = Label(text, wrap=len(text) > 32 or not fact.meaning)
            if fact.meaning and value.wordWrap():
                value.setMinimumWidth(min(280, value.fontMetrics().horizontalAdvance(text) + 4))
            if fact.fixed_width:
                value.setFont(fixed_font())
            cells = [(Label(fact.label, "muted"), 1), (value, 1 if fact.meaning else 2)]
            if fact.meaning:
                cells.append((Label(fact.meaning, "muted", wrap=True), 1))
                explained = True
            for column_index, (label, span) in enumerate(cells):
                label.setAlignment(Qt.AlignmentFlag.AlignTop | Qt.AlignmentFlag.AlignLeft)
                self._grid.addWidget(label, line, column_index, 1, span)
        self._grid.setColumnStretch(2 if explained else 1, 1)
