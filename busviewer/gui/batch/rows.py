"""The text of the batch converter's table rows, details and totals."""

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from busviewer.batch.options import TRACK_FORMATS
from busviewer.batch.work_list import Action, Entry, Result, State
from busviewer.core.findings import Finding, Severity
from busviewer.core.units import format_duration, format_size, plural
from busviewer.gui.batch.runner import Running
from busviewer.gui.widgets.columns import Column, Marked


def _format_ratio(ratio: float) -> str:
    decimals = 2 if ratio < 1 else 1
    return f"{ratio:,.{decimals}f}×"


COLUMNS = (
    Column("File", "This is the path of the original, relative to the folder that contains all listed files."),
    Column("Size", "The original takes this much space.", "number", format_size),
    Column("Output", "The file is converted to this format."),
    Column("Progress", "This much of the current step is done.", "progress", "{:.0%}".format),
    Column(
        "Speed",
        "This is the speed of the current step. When the job is done, it is the speed of the whole job.",
        "number",
        lambda rate: f"{format_size(rate)}/s",
    ),
    Column(
        "Times smaller",
        "This is the original's size, divided by the output's.",
        "number",
        _format_ratio,
    ),
    Column("Result", "Select a row to read its full result below the table."),
)

_OUTPUT_FORMATS = {Action.COMPRESS: "BUSZ", Action.DECOMPRESS: "BUS", Action.TO_BBM: "BBM", Action.COUNT: "Counts"}
_SHOWN_REMARKS = 6


def shared_folder(entries: Sequence[Entry]) -> str:
    """The folder that contains all entries. It ends in a separator, so it can be cut from the start of each path."""
    with suppress(ValueError):  # there are none, or they are on different drives
        return os.path.join(os.path.commonpath([os.path.dirname(entry.source) for entry in entries]), "")
    return ""


def entry_row(entry: Entry, folder: str, track_format: str, running: Running | None, seconds: float) -> list[Any]:
    result = entry.result
    fraction = speed = ratio = None
    if running:
        progress, rate = running.task.job.progress, running.speed()
        fraction = progress.fraction or 0.0
        speed = round(rate) if rate and progress.unit == "bytes" else None
        left = round(max(0, progress.total - progress.done) / rate) if rate and progress.total else None
        stage = f"{progress.stage or 'Starting'}…"
        if left:
            stage += f" {format_duration(left)} left"
        outcome: str | Marked = "Stopping…" if running.task.job.cancelled else stage
    else:
        outcome = _outcome(entry)
        if result.state is State.DONE:
            fraction = 1.0
            if seconds:
                speed = round(result.bytes_in / seconds)
            if result.bytes_out and entry.action is not Action.COUNT:
                ratio = round(result.bytes_in / result.bytes_out, 3)
    output_format = _OUTPUT_FORMATS.get(entry.action) or TRACK_FORMATS[track_format]
    return [str(entry.source).removeprefix(folder), entry.size, output_format, fraction, speed, ratio, outcome]


def _outcome(entry: Entry) -> str | Marked:
    result = entry.result
    if result.state is State.READY and entry.unsorted:
        return Marked("Ready; not sorted", Severity.WARNING)
    serious = [
        each for each in _worst_first(result) if each.severity is not Severity.NOTE and each.code != "not-sorted"
    ]
    warnings = [each.for_window().message for each in serious]
    text = summary(entry)
    if result.state is State.FAILED:
        return Marked(text, Severity.ERROR)
    return Marked(f"{text}. {' '.join(warnings)}", Severity.WARNING) if warnings else text


def _worst_first(result: Result) -> list[Finding]:
    """The findings by severity. "not-sorted" comes last in its group, as nearly every output.bus has it."""
    return sorted(result.findings, key=lambda each: (list(Severity).index(each.severity), each.code == "not-sorted"))


def summary(entry: Entry) -> str:
    result = entry.result
    is_apart = result.written and any(finding.code == "kept-apart" for finding in result.findings)
    output_folder = entry.target.parent.name if entry.target else None
    steps = {
        "sorted": result.sorted,
        "verified": result.verified,
        "original deleted": result.removed,
        f"saved in the subfolder {output_folder}": is_apart,
        "not sorted": any(finding.code == "not-sorted" for finding in result.findings),
    }
    text = ", ".join([result.state.value, *(step for step, taken in steps.items() if taken)])
    return f"{text}: {result.reason}" if result.reason else text


def details(entry: Entry) -> str:
    result = entry.result
    lines = [f"{entry.source} – {summary(entry)}"]
    if written := [*result.written, *result.copied]:
        lines.append(f"Wrote {', '.join(path.name for path in written)} in {written[0].parent}")
    if result.remarks:
        lines.append(" ".join(result.remarks))
    findings = _worst_first(result)[:_SHOWN_REMARKS]
    return "\n".join(lines + [f"{each.severity.value.capitalize()}: {each.for_window()}" for each in findings])


def totals(entries: Sequence[Entry]) -> str:
    if not entries:
        return ""
    states = Counter(entry.state for entry in entries)
    counts = ", ".join(f"{states[state]:,} {state.value.lower()}" for state in State if states[state])
    unit = "run" if all(entry.action is Action.COUNT for entry in entries) else "file"
    text = f"{plural(len(entries), unit)}, {format_size(sum(entry.size for entry in entries))}: {counts}."
    converted = [entry.result for entry in entries if entry.state is State.DONE and entry.action is not Action.COUNT]
    if not converted:
        return text
    before = sum(result.bytes_in for result in converted)
    after = sum(result.bytes_out + result.extra_bytes for result in converted)
    text += f" {format_size(before)} became {format_size(after)}"
    if any(result.copied for result in converted):
        text += ", with side files"
    freed = sum(result.bytes_in for result in converted if result.removed)
    if not any(result.removed for result in converted):
        return f"{text}. The originals are kept, so no space was freed."
    change = f"{format_size(freed - after)} saved" if after < freed else f"{format_size(after - freed)} more is used"
    return f"{text}. After deleting {format_size(freed)} of originals: {change}."
