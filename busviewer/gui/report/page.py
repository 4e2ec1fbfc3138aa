"""Turns a report into HTML. All text is escaped by `_text`, and the page has no scripts and no links."""

import base64
import html
import re
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from busviewer.core.escaping import printable
from busviewer.core.findings import Finding, Severity, with_advice
from busviewer.core.units import plural
from busviewer.core.version import __version__
from busviewer.gui.report.content import METHODS, Block, FactList, Image, MetricTiles, Picture, Report, Table, Text
from busviewer.gui.widgets.columns import Column, Marked, unmarked
from busviewer.gui.widgets.overview import Fact

MOST_ROWS = 500
_FOLDED_AFTER, _MOST_FOLDED = 3, 200  # if one code has more alerts than _FOLDED_AFTER, they share a collapsed box
_LONGEST_TEXT = 2000
_MOUSE_SENTENCE = re.compile(r"[^.]*\b(click|drag)\b[^.]*\.", re.IGNORECASE)  # does not apply to a page
_NARROW = "screen and (max-width: 720px)"  # as in style.css
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page_of(report: Report) -> bytes:
    name = report.path.name or str(report.path)
    sections = {heading: blocks for heading, blocks in report.sections.items() if heading != METHODS and blocks}
    style = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(name)} – busviewer report</title>\n<style>\n{style}</style>\n</head>\n<body>",
        f"<header><p>busviewer report · {time.strftime('%Y-%m-%d')}</p><h1>{_text(name)}</h1>",
        f"<p>{_text(str(report.path))}</p>" if report.shows_path else "",
        "</header>\n<main>",
        *_alerts(report),
        *(_section(heading, blocks) for heading, blocks in sections.items()),
        _section(METHODS, [*report.sections.get(METHODS, []), *_definitions_and_version(report)], "methods"),
        "</main>\n</body>\n</html>\n",
    ]
    return "\n".join(lines).encode()


def _text(text: str) -> str:
    cut = text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"
    return html.escape(printable(cut, keep="\n"))


def _alerts(report: Report) -> Iterator[str]:
    yield '<section class="alerts"><div class="verdicts">'
    for tone, headline, sentence in report.verdicts:
        yield f'<p class="verdict {tone or "note"}"><strong>{_text(headline)}</strong> {_text(sentence)}</p>'
    yield "</div>"
    findings = list(dict.fromkeys(report.findings))
    times = Counter(finding.code for finding in findings)
    groups: dict[object, list[Finding]] = defaultdict(list)
    for finding in sorted(findings, key=lambda each: list(Severity).index(each.severity)):
        if times[finding.code] > _FOLDED_AFTER:
            groups[finding.severity, finding.code, finding.fails_run].append(finding)
        else:
            groups[finding].append(finding)
    for group in groups.values():
        yield _alert(group, report.title(group[0]) if report.title else "")
    yield "</section>"


def _alert(group: Sequence[Finding], title: str) -> str:
    """The box for findings of one code. Advice that all of them share is given once."""
    first, shared = group[0], len({finding.advice for finding in group}) == 1

    def line(finding: Finding) -> str:
        where = f"<strong>{_text(finding.where)}:</strong> " if finding.where else ""
        return f"<p>{where}{_text((finding if shared else finding.for_command_line()).message)}</p>"

    body = "".join(map(line, group[:_FOLDED_AFTER]))
    if rest := group[_FOLDED_AFTER:]:
        listed = f", of which {_MOST_FOLDED} are listed" if len(rest) > _MOST_FOLDED else ""
        lines = "".join(map(line, rest[:_MOST_FOLDED]))
        body += f"<details><summary>{len(rest):,} more{listed}</summary>{lines}</details>"
    if shared and first.advice:
        body += f'<p class="muted">{_text(with_advice("", first.advice, window=False).strip())}</p>'
    severity = "Failed" if first.fails_run else first.severity.capitalize()
    details = f"{severity} · {first.code}" if title else first.code
    kind = f"<strong>{_text(title or severity)}</strong> <small>{_text(details)}</small>"
    tone = Severity.ERROR if first.fails_run else first.severity
    return f'<div class="alert {tone}"><p class="kind">{kind}</p><div>{body}</div></div>'


def _definitions_and_version(report: Report) -> Iterator[Block]:
    meanings: dict[str, str] = {}
    for block in (block for blocks in report.sections.values() for block in blocks):
        if isinstance(block, MetricTiles):
            meanings |= {fact.label: fact.meaning for fact in block.facts}
        elif isinstance(block, Table):
            meanings |= {column.title: column.tip for column in block.columns}
    meanings = {label: _MOUSE_SENTENCE.sub("", meaning).strip() for label, meaning in meanings.items()}
    if explained := [Fact(label, meaning) for label, meaning in meanings.items() if meaning]:
        yield Text("What the metrics mean", "heading")
        yield FactList(explained)
    yield Text(f"Written by busviewer {__version__} on {time.strftime('%Y-%m-%d at %H:%M %Z')}.", "muted")


def _section(heading: str, blocks: Iterable[Block], kind: str = "") -> str:
    parts = [f"<h2>{_text(heading)}</h2>"] if heading else []
    for are_pictures, neighbours in groupby(blocks, lambda block: isinstance(block, Picture)):
        inner = "\n".join(map(_block, neighbours))
        parts.append(f'<div class="pictures">{inner}</div>' if are_pictures else inner)
    body = "\n".join(parts)
    return f'<section class="{"card" if heading else "bare"} {kind}">\n{body}\n</section>'


def _block(block: Block) -> str:
    if isinstance(block, Text):
        tag = "h3" if block.role == "heading" else "p"
        return f'<{tag} class="{_text(block.role)}">{_text(block.text)}</{tag}>'
    if isinstance(block, MetricTiles):
        return f'<dl class="tiles">{"".join(map(_tile, block.facts))}</dl>'
    if isinstance(block, FactList):
        return f'<dl class="facts">{"".join(map(_fact, block.facts))}</dl>'
    return _picture(block) if isinstance(block, Picture) else _table(block)


def _tile(fact: Fact) -> str:
    return f"<div><dt>{_text(fact.label)}</dt><dd>{_text(fact.value)}</dd>{_help(fact.meaning, 'dd')}</div>"


def _help(meaning: str, tag: str) -> str:
    """A "?" that unfolds without a script."""
    if not (text := _text(_MOUSE_SENTENCE.sub("", meaning).strip())):
        return ""
    return f'<{tag} class="help"><details><summary title="{text}">?</summary>{text}</details></{tag}>'


def _fact(fact: Fact) -> str:
    value = f"<code>{_text(fact.value)}</code>" if fact.fixed_width else _text(fact.value)
    meaning = f' <span class="muted">{_text(fact.meaning)}</span>' if fact.meaning else ""
    return f"<div><dt>{_text(fact.label)}</dt><dd>{value}{meaning}</dd></div>"


def _picture(picture: Picture) -> str:
    caption = _text(picture.caption[:1].upper() + picture.caption[1:])
    image = f'<img alt="{caption}" {_image(picture.wide or picture.narrow, "src")}>'
    if picture.wide:
        image = f'<picture><source media="{_NARROW}" {_image(picture.narrow, "srcset")}>{image}</picture>'
    return f'<figure class="{"wide" if picture.wide else "half"}"><figcaption>{caption}</figcaption>{image}</figure>'


def _image(image: Image, attribute: str) -> str:
    address = f"data:{image.media_type};base64,{base64.b64encode(image.data).decode()}"
    return f'width="{image.width}" height="{image.height}" {attribute}="{address}"'


def _table(table: Table) -> str:
    headings = "".join(map(_heading, table.columns))
    rows = "\n".join(
        f"<tr>{''.join(map(_cell, table.columns, cells))}</tr>"
        for cells in table.fetch(0, min(table.length, MOST_ROWS))
    )
    result = (
        f'<div class="table" role="region" tabindex="0" aria-label="{_text(table.name)}">'
        f"<table><thead><tr>{headings}</tr></thead><tbody>\n{rows}\n</tbody></table></div>"
    )
    if table.length > MOST_ROWS:
        result += f'<p class="muted">The first {MOST_ROWS} of {plural(table.length, "row")} are shown.</p>'
    return result


def _heading(column: Column) -> str:
    meaning = column.tip if column.kind == "number" else ""
    return f'<th class="{column.kind}">{_text(column.title)}{_help(meaning, "div")}</th>'


def _cell(column: Column, cell: Any) -> str:
    text = column.display(unmarked(cell))
    kind = "long" if len(text) > 40 else column.kind
    mark = f' {cell.severity}" title="{_text(cell.tip)}' if isinstance(cell, Marked) else ""
    return f'<td class="{kind}{mark}">{_text(text)}</td>'
