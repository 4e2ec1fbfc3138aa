"""Large metrics side by side, each with a "?" that defines it."""

from collections.abc import Iterable

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QFrame, QSizePolicy, QToolButton

from busviewer.gui.widgets.basic import MARGIN, Label, column, row, tooltip
from busviewer.gui.widgets.fitting import Grid
from busviewer.gui.widgets.overview import Fact

_EXPLANATION_CHARACTERS = 64


class HelpButton(QToolButton):
    """A click or the space bar shows the explanation, until the next click or Escape."""

    def __init__(self) -> None:
        super().__init__()
        self.setText("?")
        self.setProperty("role", "help")
        self.setFixedSize(self.fontMetrics().height() + 3, self.fontMetrics().height() + 3)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.subject = self.explanation = ""
        self.clicked.connect(self._explain)

    def set_explanation(self, subject: str, explanation: str) -> None:
        self.subject, self.explanation = subject, explanation
        self.setAccessibleName(f"Explain {subject}")
        self.setAccessibleDescription(explanation)
        self.setToolTip(tooltip(explanation))

    def _explain(self) -> None:
        popup = QFrame(self, Qt.WindowType.Popup)
        popup.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        popup.setProperty("role", "explanation")
        popup.setLayout(column(Label(self.subject, "heading"), Label(self.explanation, wrap=True), margin=MARGIN))
        characters = _EXPLANATION_CHARACTERS * (2 if "\n" in self.explanation else 1)
        corner = self.mapToGlobal(QPoint(0, self.height() + 2))
        screen = self.screen().availableGeometry().adjusted(MARGIN, MARGIN, -MARGIN, -MARGIN)
        width = min(characters * self.fontMetrics().averageCharWidth(), screen.width())
        popup.setFixedSize(width, popup.heightForWidth(width))
        left, top = min(corner.x(), screen.right() - width), min(corner.y(), screen.bottom() - popup.height())
        popup.move(max(left, screen.left()), max(top, screen.top()))
        popup.show()


class Tile(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.label, self.value, self.help = Label(role="muted"), Label(role="metric"), HelpButton()
        title = row(self.label, self.help, grow=self.label)
        title.setSpacing(4)
        layout = column(title, self.value, margin=8)
        layout.setSpacing(0)
        self.setLayout(layout)

    def show_fact(self, fact: Fact) -> None:
        self.label.setText(fact.label)
        self.value.setText(fact.value)
        self.help.set_explanation(fact.label, fact.meaning)
        self.help.setVisible(bool(fact.meaning))
        self.setAccessibleName(f"{fact.label}: {fact.value}")


class Tiles(Grid):
    """A row of metric tiles that wraps when there is little room. Each fact's meaning is shown by its "?"."""

    def __init__(self, facts: Iterable[Fact] = (), *, columns: int | None = None) -> None:
        super().__init__(columns=columns)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.facts: list[Fact] = []
        self.tiles: list[Tile] = []
        self.set_facts(facts)

    def set_facts(self, facts: Iterable[Fact]) -> None:
        """Show these facts. Tiles are reused where possible, so that a tile with the keyboard focus keeps it."""
        if (facts := list(facts)) == self.facts:
            return
        self.facts = facts
        if len(facts) != len(self.tiles):
            self.tiles = [Tile() for _ in facts]
            self.set_parts(self.tiles)
        for tile, fact in zip(self.tiles, facts, strict=True):
            tile.show_fact(fact)
