"""A table of any length. Qt counts rows in 32 bits, so it is only ever given the rows on screen."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from PySide6.QtCore import QPoint, Qt, Signal
from PySide6.QtGui import QGuiApplication, QKeySequence
from PySide6.QtWidgets import QAbstractSlider, QMenu, QScrollBar, QWidget

from busviewer.core.errors import BusviewerError
from busviewer.core.escaping import delimited
from busviewer.core.job import Job
from busviewer.files.output import Output
from busviewer.files.text_output import write_rows
from busviewer.gui.export import TABLE_FORMATS, save_as
from busviewer.gui.tasks import LatestTask, Task, report_failure
from busviewer.gui.theme import theme
from busviewer.gui.widgets.basic import Message, action, column, escape_ampersands, row
from busviewer.gui.widgets.columns import Column, Row, unmarked
from busviewer.gui.widgets.row_grid import RowGrid
from busviewer.gui.widgets.row_selection import RowSelection

Fetch = Callable[[int, int], Sequence[Row]]

MAX_COPIED_ROWS = 1_000_000
_SLIDER_STEPS = 1 << 30
_ROWS_AT_ONCE = 2000


class RowTable(QWidget):
    """`set_rows` takes a count and a function from (start, stop) to rows, which is called in a worker.

    Actions added to the table join its context menu. A sortable table only asks for an order; its owner sets
    the rows again.
    """

    activated = Signal(object)  # a row number: double-clicked, or Enter
    selection_changed = Signal()  # by the user; see `selection`
    sort_requested = Signal(int, bool)  # column, descending
    rows_shown = Signal()

    def __init__(
        self, name: str, columns: Sequence[Column], empty: str = "There are no rows.", *, sortable: bool = False
    ) -> None:
        super().__init__()
        self.name = name
        self.empty = empty
        self.count = 0
        self.top = 0
        self.selection = RowSelection()
        self.shown_top = 0
        self.shown_rows: Sequence[Row] = ()
        self.fetch: Fetch = lambda start, stop: ()
        self._reader = LatestTask(self)
        self._sortable = sortable
        self.grid = RowGrid()
        self.grid.setAccessibleName(name)
        self.scroll_bar = QScrollBar()
        self.scroll_bar.setAccessibleName(f"Position in {name}")
        self.message = Message()
        self.grid.viewport().setLayout(column(self.message))
        layout = row(self.grid, self.scroll_bar)
        layout.setSpacing(0)
        self.setLayout(layout)
        self.setFocusProxy(self.grid)
        self._connect()
        self.set_columns(columns)

    def _connect(self) -> None:
        self.grid.pressed_line.connect(self._press)
        self.grid.dragged_to.connect(lambda line: self._move_to(self.shown_top + line, extend=True))
        self.grid.row_key.connect(self._move_by_key)
        self.grid.entered_row.connect(self._activate)
        self.grid.wheeled.connect(lambda lines: self.scroll_to(self.top + lines))
        self.grid.resized.connect(self.refresh)
        self.grid.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.grid.customContextMenuRequested.connect(self._show_menu)
        self.scroll_bar.actionTriggered.connect(self._slide)
        self.scroll_bar.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        theme().changed.connect(self.refresh)
        header = self.grid.horizontalHeader()
        header.setProperty("sortable", self._sortable)
        header.setSectionsClickable(self._sortable)
        header.setSortIndicatorShown(self._sortable)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        header.sortIndicatorChanged.connect(
            lambda column_index, order: self.sort_requested.emit(column_index, order == Qt.SortOrder.DescendingOrder)
        )
        keys = QKeySequence.StandardKey
        for made in (
            action(self, "&Copy", self.copy, keys.Copy),
            action(self, "Select &all", self.select_all, keys.SelectAll),
            action(self, "&Save table as CSV or TSV…", self.export),
        ):
            made.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)

    def set_columns(self, columns: Sequence[Column]) -> None:
        """Set the columns. This empties the table, so call `set_rows` afterwards."""
        self.columns = list(columns)
        self.grid.set_columns(self.columns)
        self.set_rows(0, lambda start, stop: (), keep_position=True)

    def set_rows(self, count: int, fetch: Fetch, *, keep_position: bool = False) -> None:
        self.count, self.fetch = count, fetch
        if not keep_position:
            self.top, self.selection = 0, RowSelection()
        if count:
            self.message.hide()
            self.refresh()
        else:
            self.show_message(self.empty)

    def show_message(self, sentence: str) -> None:
        """A sentence in place of the rows, until the next `set_rows`."""
        self.count, self.fetch, self.shown_rows = 0, lambda start, stop: (), ()
        self.grid.show_rows(())
        self.scroll_bar.hide()
        self.message.setText(sentence)
        self.message.show()

    def sort_by(self, column_index: int, descending: bool) -> None:
        order = Qt.SortOrder.DescendingOrder if descending else Qt.SortOrder.AscendingOrder
        self.grid.horizontalHeader().setSortIndicator(column_index, order)

    def go_to(self, first: int, length: int = 1) -> None:
        """Select these rows, and put the first near the top."""
        self.selection.choose(range(first, min(first + length, self.count)))
        self._scroll_near(first)

    def select(self, rows: Sequence[int]) -> None:
        self.selection = RowSelection(rows)
        first = self.selection.current
        hidden = first is not None and not self.selection.within(range(self.top, self.top + self.grid.whole_lines))
        if hidden and first is not None:
            self._scroll_near(first)
        else:
            self.refresh()

    def select_all(self) -> None:
        self.selection.choose(range(self.count))
        self._show_selection()
        self.selection_changed.emit()

    def refresh(self) -> None:
        self.scroll_to(self.top)

    def scroll_to(self, top: int) -> None:
        if not self.count:
            return
        last_top = self._last_top()
        top = self.top = max(0, min(top, last_top))
        steps = min(last_top, _SLIDER_STEPS)
        self.scroll_bar.setVisible(last_top > 0)
        self.scroll_bar.setRange(0, steps)
        self.scroll_bar.setPageStep(self.grid.whole_lines)
        self.scroll_bar.setValue(top * steps // max(1, last_top))
        fetch, stop = self.fetch, min(self.count, top + self.grid.whole_lines + 1)
        self._reader.request(lambda job: fetch(top, stop), partial(self._show, fetch, top))

    def copy(self) -> None:
        if self.selection.size > MAX_COPIED_ROWS:
            message = f"The clipboard takes up to {MAX_COPIED_ROWS:,} rows. Select fewer, or save the table."
            report_failure(self, BusviewerError(message))
        elif spans := self.selection.within(range(self.count)):
            rows = partial(_plain_rows, self.fetch, spans)
            Task(
                self,
                lambda job: "".join(delimited(batch, "\t") for batch in rows(job)),
                lambda text: QGuiApplication.clipboard().setText(text),
            )

    def export(self) -> None:
        # A file with only headings would look like a complete table.
        if not self.count and self.message.text() != self.empty:
            report_failure(self, BusviewerError(f"There are no rows to save. {self.message.text()}"))
            return
        self.export_rows(self.name, [range(self.count)])

    def export_rows(self, name: str, spans: list[range]) -> None:
        fetch, count, titles = self.fetch, sum(map(len, spans)), [column.title for column in self.columns]

        def write(output: Output, job: Job) -> None:
            job.begin(f"Saving {output.path.name}", count, "rows")
            write_rows(output, [titles])
            for batch in _plain_rows(fetch, spans, job):
                write_rows(output, batch)

        save_as(self, name, TABLE_FORMATS, write)

    def _scroll_near(self, line: int) -> None:
        self.scroll_to(line - min(2, (self.grid.whole_lines - 1) // 2))

    def _last_top(self) -> int:
        return max(0, self.count - self.grid.whole_lines)

    def _show(self, fetch: Fetch, top: int, rows: Sequence[Row]) -> None:
        if fetch is self.fetch:
            self.shown_top, self.shown_rows = top, rows
            self.grid.show_rows(rows)
            self._show_selection()
            self.rows_shown.emit()

    def _show_selection(self) -> None:
        top, current = self.shown_top, self.selection.current
        shown = range(top, top + len(self.shown_rows))
        lines = [range(span.start - top, span.stop - top) for span in self.selection.within(shown)]
        self.grid.show_selection(lines, current - top if current is not None and current in shown else None)

    def _slide(self, code: int) -> None:
        slider, page = QAbstractSlider.SliderAction, self.grid.whole_lines
        # One step of the slider may be many rows, so its buttons move by rows instead.
        step = {
            slider.SliderSingleStepAdd: 1,
            slider.SliderSingleStepSub: -1,
            slider.SliderPageStepAdd: page,
            slider.SliderPageStepSub: -page,
        }.get(slider(code))
        if step is None:
            scaled = self.scroll_bar.sliderPosition() * self._last_top()
            steps = max(1, self.scroll_bar.maximum())
            self.scroll_to((scaled + steps - 1) // steps)  # rounded up
        else:
            self.scroll_to(self.top + step)

    def _press(self, line: int, button: Qt.MouseButton, modifiers: Qt.KeyboardModifier) -> None:
        target = self.shown_top + line
        if button == Qt.MouseButton.RightButton and self.selection.within(range(target, target + 1)):
            return
        if modifiers & Qt.KeyboardModifier.ControlModifier:
            self.selection.toggle(target)
            self._show_selection()
            self.selection_changed.emit()
        else:
            self._move_to(target, extend=bool(modifiers & Qt.KeyboardModifier.ShiftModifier))

    def _move_by_key(self, key: Qt.Key, modifiers: Qt.KeyboardModifier) -> None:
        page, current = self.grid.whole_lines, self.selection.current
        steps = {Qt.Key.Key_Up: -1, Qt.Key.Key_Down: 1, Qt.Key.Key_PageUp: -page, Qt.Key.Key_PageDown: page}
        if key in steps:
            # After scrolling away from the cursor, keys carry on from what is on screen.
            if current is not None and self.top <= current <= self.top + page:
                target = current + steps[key]
            else:
                target = self.top
        else:
            target = 0 if key == Qt.Key.Key_Home else self.count - 1
        self._move_to(target, extend=bool(modifiers & Qt.KeyboardModifier.ShiftModifier))

    def _move_to(self, target: int, *, extend: bool) -> None:
        if not self.count:
            return
        target = max(0, min(target, self.count - 1))
        before = self.selection.ranges
        if extend:
            self.selection.extend_to(target)
        else:
            self.selection.choose(range(target, target + 1))
        self._show_selection()
        if (top := max(min(self.top, target), target - self.grid.whole_lines + 1)) != self.top:
            self.scroll_to(top)
        if self.selection.ranges != before:
            self.selection_changed.emit()

    def _activate(self) -> None:
        if self.selection.current is not None and self.selection.current < self.count:
            self.activated.emit(self.selection.current)

    def _show_menu(self, position: QPoint) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addActions(self.actions())
        if self._sortable:
            for title, descending in (("Sort &up by", False), ("Sort &down by", True)):
                choices = menu.addMenu(title)
                for column_index, each in enumerate(self.columns):
                    action(choices, escape_ampersands(each.title), partial(self.sort_by, column_index, descending))
        menu.popup(self.grid.viewport().mapToGlobal(position))


def _plain_rows(fetch: Fetch, spans: Sequence[range], job: Job) -> Iterator[list[Row]]:
    for span in spans:
        for start in span[::_ROWS_AT_ONCE]:
            rows = fetch(start, min(start + _ROWS_AT_ONCE, span.stop))
            job.advance(len(rows))
            yield [[unmarked(cell) for cell in cells] for cells in rows]
