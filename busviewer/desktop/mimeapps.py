"""Edits mimeapps.list, the user's own list of default programs, so that undoing restores every byte."""

from collections.abc import Mapping

GROUP = "[Default Applications]"


def has_group(text: str) -> bool:
    return _group_span(text.split("\n")) is not None


def add_defaults(text: str, defaults: Mapping[str, str]) -> str:
    """Put each program first in the list for its type. Programs that were already listed follow it."""
    lines = text.split("\n") if has_group(text) else [GROUP, *text.split("\n")]
    for mime_type, program in defaults.items():
        if (number := _line_of(lines, mime_type)) is not None:
            key, _, programs = lines[number].partition("=")
            lines[number] = f"{key}={program};{programs}"
        elif span := _group_span(lines):
            lines.insert(span[0] + 1, f"{mime_type}={program};")
    return "\n".join(lines)


def remove_defaults(text: str, defaults: Mapping[str, str], *, drop_empty_group: bool) -> str:
    """Undo `add_defaults`, keeping whatever the user has chosen since."""
    lines = text.split("\n")
    for mime_type, program in defaults.items():
        if (number := _line_of(lines, mime_type)) is not None:
            key, _, listed = lines[number].partition("=")
            if program in (programs := listed.split(";")):
                programs.remove(program)
                if any(programs):
                    lines[number] = f"{key}={';'.join(programs)}"
                else:
                    del lines[number]
    span = _group_span(lines)
    if drop_empty_group and span and not any("=" in lines[n] and not lines[n].startswith("#") for n in span):
        del lines[span[0]]
    return "\n".join(lines)


def _group_span(lines: list[str]) -> range | None:
    """The numbers of the group's lines, its heading first."""
    headings = [number for number, line in enumerate(lines) if line.lstrip().startswith("[")]
    for start, end in zip(headings, [*headings[1:], len(lines)], strict=False):
        if lines[start].strip() == GROUP:
            return range(start, end)
    return None


def _line_of(lines: list[str], mime_type: str) -> int | None:
    span = _group_span(lines)
    if span is None:
        return None
    for number in span:
        if lines[number].partition("=")[0].strip() == mime_type:
            return number
    return None
