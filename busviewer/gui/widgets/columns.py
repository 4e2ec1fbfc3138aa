"""How a table describes its columns and cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from busviewer.core.escaping import printable
from busviewer.core.findings import Severity

Row = Sequence[Any]


class Marked(NamedTuple):
    """A cell in a severity's colour (a note is grey), with a tooltip."""

    value: Any
    severity: Severity
    tip: str = ""


def is_highlighted(cell: Any) -> bool:
    """Whether a cell is marked as a warning or error. Such a number is bold, so colour is not the only sign."""
    return isinstance(cell, Marked) and cell.severity is not Severity.NOTE


def unmarked(cell: Any) -> Any:
    return cell.value if isinstance(cell, Marked) else cell


@dataclass(frozen=True)
class Column:
    """A table column. Sorting, copying and export use the plain cell values; `format` is only for display."""

    title: str
    tip: str = ""
    kind: Literal["text", "number", "sequence", "progress"] = "text"
    format: Callable[[Any], str] | None = None

    def display(self, value: Any) -> str:
        if value is None:
            return ""
        if self.kind == "number" and isinstance(value, str):
            return printable(value)
        if self.format:
            return printable(self.format(value))
        if self.kind == "number":
            return f"{value:,.2f}" if isinstance(value, float) else f"{value:,}"
        return printable(str(value))
