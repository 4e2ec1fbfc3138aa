"""The bar above every view that lists the user's choices for this run, with a button to undo them."""

from PySide6.QtWidgets import QWidget

from busviewer.gui.bus.run.choices import Choices
from busviewer.gui.widgets.basic import Label, button, restyle, row


class ChoicesBar(QWidget):
    def __init__(self, choices: Choices) -> None:
        super().__init__()
        self._choices = choices
        self.label = Label(wrap=True)
        tip = "Go back to the lists that were found with the run, and to the threshold at the knee."
        self.undo_button = button("Undo my choices", choices.undo, tip)
        self.setLayout(row(self.label, self.undo_button, grow=self.label))
        choices.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        current, why_not = self._choices.current, self._choices.why_not_saved
        text = f"You chose {current.described() or 'a list that cannot be found'}. "
        if current.kept_in:
            text += "This is saved with the run, and used whenever busviewer reads it."
        elif why_not:
            text += f"This applies only until you quit, because {why_not}."
        else:
            text += "This applies only until you quit."
        self.label.setText(text)
        restyle(self.label, "role", "muted" if current.kept_in else "warning")
        is_wanted = bool(current.described() or current.missing)
        if not is_wanted or self.parent():  # without a parent, it would show as a window
            self.setVisible(is_wanted)
