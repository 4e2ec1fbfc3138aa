"""Removes folder paths from a report, so that it can be sent to someone outside the lab."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from busviewer.core.findings import Advice, Finding
from busviewer.gui.report.content import Block, FactList, MetricTiles, Report, Table, Text
from busviewer.gui.widgets.columns import Marked, Row

# The folders of a path that starts at the root, a drive, a share, the home folder or a folder above.
# A folder's name may have spaces, but does not run on past the end of a clause.
_START = r"(?<![\w.…])(?:[A-Za-z]:|~|\.\.|\\(?=\\))?[/\\]"
_FOLDER = r"(?!\s)(?:(?![,.:;]\s|\s[-.~])[^/\\\n]){0,255}(?<!\s)[/\\]"
_FOLDERS = re.compile(f"{_START}(?:{_FOLDER})*(?=[^\\s/\\\\])")
_COMMAND = "Command"  # kallisto's command is mostly paths, including relative ones


def without_paths(report: Report) -> Report:
    """A copy of the report in which each path is shortened to its file name."""
    own = re.compile(re.escape(str(report.path.parent)) + r"(?=[/\\])") if report.path.parent.name else None

    def cut(text: str) -> str:
        return _FOLDERS.sub("", own.sub("/folder", text) if own else text)  # its own folders may have any name

    def cut_finding(finding: Finding) -> Finding:
        advice = cut(finding.advice) if isinstance(finding.advice, str) else Advice(*map(cut, finding.advice))
        return replace(finding, message=cut(finding.message), where=cut(finding.where), advice=advice)

    def cut_cell(cell: Any) -> Any:
        if isinstance(cell, Marked):
            return cell._replace(value=cut_cell(cell.value), tip=cut(cell.tip))
        return cut(str(cell)) if isinstance(cell, str | Path) else cell

    def cut_block(block: Block) -> Block:
        if isinstance(block, Text):
            return block._replace(text=cut(block.text))
        if isinstance(block, MetricTiles | FactList):
            facts = (fact for fact in block.facts if fact.label != _COMMAND)
            return block._replace(
                facts=[fact._replace(value=cut(fact.value), meaning=cut(fact.meaning)) for fact in facts]
            )
        if isinstance(block, Table):

            def fetch(start: int, stop: int) -> Sequence[Row]:
                return [list(map(cut_cell, row)) for row in block.fetch(start, stop)]

            return block._replace(fetch=fetch)
        return block

    return replace(
        report,
        shows_path=False,
        verdicts=[verdict._replace(sentence=cut(verdict.sentence)) for verdict in report.verdicts],
        findings=list(map(cut_finding, report.findings)),
        sections={heading: list(map(cut_block, blocks)) for heading, blocks in report.sections.items()},
    )
