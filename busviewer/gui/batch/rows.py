"""What the batch converter says about each entry, and about all of them."""

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from busviewer.batch.work_list import Action, Entry, Result, State
from busviewer.core.findings import Severity
from busviewer.core.units import format_duration, format_size, plural
from busviewer.gui.batch.runner import Running
from busviewer.gui.widgets.columns import Column, Marked

COLUMNS = (
    Column("File", "The original, from the folder that all listed files share."),
    Column("Size", "The size of the original.", "number", format_size),
    Column("To", "What the file becomes."),
    Column("Progress", "How much of the current step is done.", "progress", "{:.0%}".format),
    Column(
        "Speed", "Of the current step; afterwards, of the whole job.", "number", lambda rate: f"{format_size(rate)}/s"
    ),
    Column("Time left", "In the current step.", "number", format_duration),
    Column("Ratio", "The original's size over the output's.", "number", lambda ratio: f"{ratio:,.{1 + (ratio < 1)}f}×"),
    Column("Result", "Select a row to read all of its result below."),
)

_BECOMES = {Action.COMPRESS: "BUSZ", Action.DECOMPRESS: "BUS", Action.TO_BBM: "BBM"}


# Jobs word their advice for the command line.
_FLAGS_AS_CONTROLS = {
    "sorting (--sort)": "sorting",
    "--scale 100": "“Values are: Fractions”",
    "--scale 1": "“Values are: Percentages”",
    "--scale": "“Values are” setting",
    "--chrom-sizes": "“Chromosome sizes”",
}


def _for_the_window(text: str, entry: Entry) -> str:
    """Without the file's name either, which stands beside it."""
    text = text.replace(f"{entry.source}: ", "")
    for flag, control in _FLAGS_AS_CONTROLS.items():
        text = text.replace(f" {flag}", f" {control}").replace(f"({flag}", f"({control}")
    return text


def shared_folder(entries: Sequence[Entry]) -> str:
    """With its closing separator, so that it can be cut from the start of each path."""
    with suppress(ValueError):  # there are none, or they are on different drives
        return os.path.join(os.path.commonpath([os.path.dirname(entry.source) for entry in entries]), "")
    return ""


def entry_row(entry: Entry, folder: str, track_format: str, running: Running | None, seconds: float) -> list[Any]:
    result = entry.result
    fraction = speed = left = ratio = None
    if running:
        progress, rate = running.task.job.progress, running.speed()
        fraction = progress.fraction or 0.0
        speed = round(rate) if rate and progress.unit == "bytes" else None
        left = round(max(0, progress.total - progress.done) / rate) if rate and progress.total else None
        outcome: str | Marked = "Stopping…" if running.task.job.cancelled else f"{progress.stage or 'Starting'}…"
    else:
        outcome = _outcome(entry)
        if result.state is State.DONE:
            fraction, speed = 1.0, round(result.bytes_in / seconds) if seconds else None
            ratio = round(result.bytes_in / result.bytes_out, 3) if result.bytes_out else None
    becomes = _BECOMES.get(entry.action) or ("bigWig" if track_format == ".bw" else "bedGraph")
    return [str(entry.source).removeprefix(folder), entry.size, becomes, fraction, speed, left, ratio, outcome]


def _outcome(entry: Entry) -> str | Marked:
    result = entry.result
    if result.state is State.READY and entry.unsorted:
        return Marked("Ready; not sorted", Severity.WARNING)
    warnings = [finding.message for finding in result.findings if finding.severity is not Severity.NOTE]
    text = _for_the_window(summary(result), entry)
    if result.state is State.FAILED:
        return Marked(text, Severity.ERROR)
    if warnings:
        return Marked(f"{text}. {_for_the_window(' '.join(warnings), entry)}", Severity.WARNING)
    return text


def summary(result: Result) -> str:
    steps = {"sorted": result.sorted, "verified": result.verified, "original deleted": result.removed}
    text = ", ".join([result.state.value, *(step for step, taken in steps.items() if taken)])
    return f"{text}: {result.reason}" if result.reason else text


def details(entry: Entry) -> str:
    result = entry.result
    lines = [f"{entry.source} – {_for_the_window(summary(result), entry)}"]
    if result.written:
        lines.append(f"Wrote {', '.join(path.name for path in result.written)} in {result.written[0].parent}")
    remarks = (f"{finding.severity.value.capitalize()}: {finding}" for finding in result.findings[:4])
    return "\n".join(lines + [_for_the_window(remark, entry) for remark in remarks])


def totals(entries: Sequence[Entry]) -> str:
    if not entries:
        return ""
    states = Counter(entry.state for entry in entries)
    counts = ", ".join(f"{states[state]:,} {state.value.lower()}" for state in State if states[state])
    text = f"{plural(len(entries), 'file')}, {format_size(sum(entry.size for entry in entries))}: {counts}."
    before, after = (sum(getattr(entry.result, size) for entry in entries) for size in ("bytes_in", "bytes_out"))
    if not states[State.DONE]:
        return text
    change = f"{format_size(before - after)} saved" if after <= before else f"{format_size(after - before)} more"
    return f"{text} {format_size(before)} became {format_size(after)}: {change}."
