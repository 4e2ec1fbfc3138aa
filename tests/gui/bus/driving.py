"""Reading and using the views of a run."""

from busviewer.gui.tasks import settle
from tests.gui.driving import cell_texts, texts


def shown(document, name):
    view = document.show_view(name)
    settle()
    return getattr(view, "content", view)


def said(widget):
    return " ".join(texts(widget))


def column_of(table, title):
    place = [column.title for column in table.columns].index(title)
    return [row[place] for row in cell_texts(table)]


def find(qtbot, document, text):
    document.find_text()
    view = document.view("search")
    qtbot.keyClicks(view.box, f"{text}\r")
    return view
