"""Parse YAML, keeping every value as text.

A plain load drops repeated keys, and turns NO, 1.10 and 0123 into False, 1.1 and 83.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from busviewer.core.errors import BusviewerError, FormatError, PathName
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import format_size
from busviewer.files.text_input import decode, read_chunks

MAX_BYTES = 64_000_000
MAX_LINE_BYTES = 32_000_000  # JSON is YAML too, and comes on one line
MAX_ENTRIES = 2_500_000
MAX_DEPTH = 32
MAX_ALIAS_BYTES = 64_000_000
_NODE_BYTES = 16  # added to the size of each value, so that aliases of empty values count too
_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_EVENTS_PER_CHECK = 20_000


class Quoted(str):
    """Text in quotes, which no YAML reader takes for a number or a boolean."""

    __slots__ = ()


class Mapping(dict[str, "Node"]):
    """`lines` gives the line of each key."""

    __slots__ = ("lines",)

    def __init__(self) -> None:
        self.lines: dict[str, int] = {}


class Sequence(list["Node"]):
    """`lines` gives the line of each item."""

    __slots__ = ("lines",)

    def __init__(self) -> None:
        self.lines: list[int] = []


Node: TypeAlias = str | Mapping | Sequence | None


class YamlError(FormatError):
    def __init__(self, message: str, line: int, column: int, *, code: str = "invalid-yaml") -> None:
        super().__init__(message, code=code, where=f"line {line}, column {column}")
        self.line = line

    def finding(self) -> Finding:
        return Finding(Severity.ERROR, self.code, self.message, self.where, line=self.line)


@dataclass(frozen=True)
class RepeatedKey:
    keys: tuple[str, ...]  # from the top of the document down to the key itself
    first_line: int
    line: int


def read_yaml_text(path: PathName, job: Job | None = None) -> str:
    """Read the text with plain line ends. A file that is too large is rejected before it is parsed."""
    parts, entries = [], 0
    for chunk in read_chunks(path, job, max_line=MAX_LINE_BYTES, max_size=MAX_BYTES):
        entries += sum(map(chunk.count, (b"\n", b",", b"[", b"{", b"- ", b"? ")))  # every entry needs one of these
        if entries > MAX_ENTRIES:
            message = f"The YAML has more than the limit of {MAX_ENTRIES:,} lines and list items; split the dataset."
            raise FormatError(message, code="too-large", path=path)
        if chunk.isascii() and b"\t\n" not in chunk:
            parts.append(chunk.decode())
        else:
            parts.append("\n".join(decode(line).rstrip(" \t") for line in chunk.split(b"\n")))
    return "".join(parts)


def parse_yaml(text: str, job: Job | None = None) -> tuple[Node, list[RepeatedKey]]:
    """Parse the document, and list its repeated keys. As in other readers, the last value of such a key is kept."""
    try:
        import yaml
    except ImportError:
        message = "Reading metadata.yaml needs PyYAML; install it with: pip install PyYAML"
        raise BusviewerError(message, code="needs-pyyaml") from None

    builder = _TreeBuilder()
    try:
        parser = getattr(yaml, "CSafeLoader", yaml.SafeLoader)(text)
        builder.build(iter(parser.get_event, None), job or Job())
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line, column = (mark.line + 1, mark.column + 1) if mark else (1, 1)
        within = f" {error.context} from line {error.context_mark.line + 1}" if error.context_mark else ""
        at_tab = mark is not None and text.startswith("\t", mark.index)
        advice = "Indent with spaces, not tabs" if at_tab else "Check the indentation, quotes and colons"
        if mark and "\xa0" in "".join(text.split("\n", line)[max(0, line - 2) : line]):
            advice = "Replace the no-break space on this line or the one above with an ordinary space"
        raise YamlError(f"This is not valid YAML: {error.problem}{within}. {advice}.", line, column) from None
    except yaml.reader.ReaderError as error:
        before = text[: text.find(chr(error.character))]
        message = f"This is not valid YAML: it holds the control character {error.character:#04x}; delete it."
        raise YamlError(message, before.count("\n") + 1, len(before) - before.rfind("\n")) from None
    return builder.root, builder.repeated


@dataclass(slots=True)
class _Unfinished:
    """A mapping or a list whose end has not come yet."""

    node: Mapping | Sequence
    start: Any
    weight_before: int
    key: str | None = None
    key_line: int = 0


class _TreeBuilder:
    """Builds from the parser's events: PyYAML's own nodes take ten times the memory, and recurse without limit."""

    def __init__(self) -> None:
        self.root: Node = None
        self.repeated: list[RepeatedKey] = []
        self._unfinished: list[_Unfinished] = []
        self._anchors: dict[str, tuple[Node, int]] = {}
        self._weight = 0  # bytes so far, with aliases spelt out
        self._alias_weight = 0

    def build(self, events: Iterator[Any], job: Job) -> None:
        import yaml

        texts: dict[str, str] = {}  # thousands of cells share their keys and most values
        for count, event in enumerate(events):
            kind = type(event)
            if kind is yaml.ScalarEvent:
                value = event.value
                text = Quoted(value) if event.style else texts.setdefault(value, value)
                self._weight += len(value) + _NODE_BYTES
                if event.anchor:
                    self._anchors[event.anchor] = text, len(value) + _NODE_BYTES
                self._add(text, event)
            elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
                self._begin(Mapping() if kind is yaml.MappingStartEvent else Sequence(), event)
            elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
                self._end()
            elif kind is yaml.AliasEvent:
                self._add(self._follow(event), event)
            if not count % _EVENTS_PER_CHECK:
                job.check()

    def _add(self, node: Node, event: Any) -> None:
        parent = self._unfinished[-1] if self._unfinished else None
        if parent and parent.key is None and isinstance(parent.node, Mapping):
            if not isinstance(node, str):
                raise _error_at("A key must be text, not a list or a mapping.", event)
            parent.key, parent.key_line = node, event.start_mark.line + 1
            return
        if type(node) is str and node in _NULLS:
            node = None
        if parent is None:
            if self.root is None:
                self.root = node
            elif node is not None:
                raise _error_at("A second YAML document starts here; remove it or the --- before it.", event)
        elif isinstance(parent.node, Sequence):
            parent.node.append(node)
            parent.node.lines.append(event.start_mark.line + 1)
        elif (key := parent.key) is not None:
            if key in parent.node:
                keys = tuple(above.key for above in self._unfinished if above.key is not None)
                self.repeated.append(RepeatedKey(keys, parent.node.lines[key], parent.key_line))
            parent.node[key] = node
            parent.node.lines[key] = parent.key_line
            parent.key = None

    def _begin(self, node: Mapping | Sequence, event: Any) -> None:
        if len(self._unfinished) >= MAX_DEPTH:
            raise _error_at(f"The YAML is nested deeper than the limit of {MAX_DEPTH} levels.", event, "yaml-too-deep")
        self._unfinished.append(_Unfinished(node, event, self._weight))
        self._weight += _NODE_BYTES

    def _end(self) -> None:
        done = self._unfinished.pop()
        if isinstance(done.node, Mapping) and "<<" in done.node:
            _merge(done.node, done.start)
        if done.start.anchor:
            self._anchors[done.start.anchor] = done.node, self._weight - done.weight_before
        self._add(done.node, done.start)

    def _follow(self, alias: Any) -> Node:
        if alias.anchor not in self._anchors:
            raise _error_at(f"The alias *{alias.anchor[:80]} has no complete &anchor before it.", alias)
        node, weight = self._anchors[alias.anchor]
        self._weight += weight
        self._alias_weight += weight
        if self._alias_weight > MAX_ALIAS_BYTES:
            message = f"The aliases expand to more than the limit of {format_size(MAX_ALIAS_BYTES)}."
            raise _error_at(message, alias, "yaml-aliases")
        return node


def _merge(mapping: Mapping, start: Any) -> None:
    """`<<: *defaults` supplies the keys that the mapping does not give itself."""
    merged = mapping.pop("<<")
    for source in merged if isinstance(merged, Sequence) else [merged]:
        if not isinstance(source, Mapping):
            raise _error_at("The << key in this mapping must name a mapping, or a list of them.", start)
        for key, value in source.items():
            if key not in mapping:
                mapping[key], mapping.lines[key] = value, source.lines[key]


def _error_at(message: str, event: Any, code: str = "invalid-yaml") -> YamlError:
    return YamlError(message, event.start_mark.line + 1, event.start_mark.column + 1, code=code)
