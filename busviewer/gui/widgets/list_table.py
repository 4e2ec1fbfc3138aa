"""A table whose rows are in memory, so that it can sort and filter them itself."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from PySide6.QtCore import Signal

from busviewer.core.errors import UsageError
from busviewer.core.job import Job
from busviewer.gui.tasks import LatestTask
from busviewer.gui.widgets.columns import Column, Row, unmarked
from busviewer.gui.widgets.table import RowTable

Matcher = Callable[[str, Sequence[Row], Job], list[int]]


class ListTable(RowTable):
    """A table of items. An item is an index into the list given to `set_items`, whatever the order on screen.

    A `matcher` replaces the default word filter. It runs in a worker, and its `UsageError` is shown in place of the
    rows.
    """

    item_activated = Signal(int)
    arranged = Signal()  # after sorting or filtering; `count` is how many rows are left

    def __init__(
        self, name: str, columns: Sequence[Column], empty: str = "There are no rows.", matcher: Matcher | None = None
    ) -> None:
        super().__init__(name, columns, empty, sortable=True)
        self._items: Sequence[Row] = ()
        self._order: Sequence[int] = ()
        self._chosen: set[int] = set()
        self._sort = (-1, False)
        self._filter = self._shown_filter = ""
        self._is_export_waiting = False
        self._matcher = matcher
        self._arranger = LatestTask(self, drop_stale=True)
        self.sort_requested.connect(self._resort)
        self.activated.connect(lambda line: self.item_activated.emit(self._order[line]))
        self.selection_changed.connect(self._note_selection)

    def set_items(self, items: Sequence[Row]) -> None:
        """Replace the rows. The order, filter, selection and scroll position are kept, so values can be updated."""
        self._items = items
        self._arrange(keep_position=True)

    def set_filter(self, text: str) -> None:
        """Keep the rows that show every word of `text`, in any case."""
        self._filter = text
        self._arrange(keep_position=False)

    def export(self) -> None:
        """Save the table. If a filter is still being applied, wait for it, so that the filtered rows are saved."""
        self._is_export_waiting = self._filter != self._shown_filter
        if not self._is_export_waiting:
            super().export()

    def shown_items(self) -> Sequence[int]:
        return self._order

    def selected_items(self) -> list[int]:
        return sorted(self._chosen)

    def select_items(self, items: Iterable[int]) -> None:
        self._chosen = set(items)
        self.select([line for line, item in enumerate(self._order) if item in self._chosen])

    def _note_selection(self) -> None:
        self._chosen = {self._order[line] for span in self.selection.ranges for line in span}

    def _resort(self, column_index: int, descending: bool) -> None:
        self._sort = (column_index, descending)
        self._arrange(keep_position=False)

    def _arrange(self, *, keep_position: bool) -> None:
        items, columns, text, (column_index, descending) = self._items, self.columns, self._filter, self._sort
        words, matcher = text.casefold().split(), self._matcher

        def matches(cells: Row) -> bool:
            shown = "\t".join(column.display(unmarked(cell)) for column, cell in zip(columns, cells, strict=False))
            return all(word in shown.casefold() for word in words)

        def arrange(job: Job) -> tuple[list[int], str]:
            if words and matcher:
                try:
                    order = matcher(text, items, job)
                except UsageError as error:
                    return [], str(error)
            else:
                order = [item for item, cells in enumerate(items) if not words or matches(cells)]
            if 0 <= column_index < len(columns):
                job.check()
                values = {item: unmarked(items[item][column_index]) for item in order}
                filled = [item for item in order if values[item] is not None]
                filled.sort(key=lambda item: natural_sort_key(values[item]), reverse=descending)
                order = filled + [item for item in order if values[item] is None]
            return order, "No row matches the filter."

        def show(arranged: tuple[list[int], str]) -> None:
            order, why_none = arranged
            if columns is not self.columns:
                return
            self._order = order
            top = self.top if keep_position else 0
            self.set_rows(len(order), lambda start, stop: [items[item] for item in order[start:stop]])
            if items and not order:
                self.show_message(why_none)
            self.select_items(self._chosen)
            if keep_position and top:
                self.scroll_to(top)
            self._shown_filter = text
            self.arranged.emit()
            if self._is_export_waiting:
                self.export()

        self._arranger.request(arrange, show)


def natural_sort_key(value: Any) -> tuple[int, Any]:
    """A sort key that puts numbers before text, and chr2 before chr10."""
    if isinstance(value, str):
        return 1, re.sub(r"\d+", lambda digits: digits[0].zfill(20), value.casefold())
    return 0, value
