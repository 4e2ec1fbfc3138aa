"""What a report says, as plain values that a worker can turn into a page."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from busviewer.core.findings import Finding
from busviewer.gui.widgets.columns import Column, Row
from busviewer.gui.widgets.overview import Fact

METHODS = "How this was made"


class Verdict(NamedTuple):
    tone: str
    headline: str
    sentence: str


class Text(NamedTuple):
    text: str
    role: str = ""  # the same roles as for a `Label`


class MetricTiles(NamedTuple):
    facts: Sequence[Fact]


class FactList(NamedTuple):
    facts: Sequence[Fact]


class Image(NamedTuple):
    media_type: str
    data: bytes
    width: int
    height: int


class Picture(NamedTuple):
    caption: str
    narrow: Image
    wide: Image | None  # for a picture on a line of its own, if the screen is wide enough


class Table(NamedTuple):
    name: str
    columns: Sequence[Column]
    length: int
    fetch: Callable[[int, int], Sequence[Row]]


Block = Text | MetricTiles | FactList | Picture | Table


@dataclass
class Report:
    path: Path
    shows_path: bool = True
    verdicts: list[Verdict] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    title: Callable[[Finding], str] | None = None  # gives an alert its headline
    sections: dict[str, list[Block]] = field(default_factory=dict)
