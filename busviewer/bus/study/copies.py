"""Detecting that two folders hold the same run."""

import json
from collections.abc import Sequence
from contextlib import suppress

from busviewer.bus.run.folders import ListedRun
from busviewer.bus.side_files import kallisto
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity


def kallisto_call(run: ListedRun) -> str:
    """A run's run_info.json as text. Its command, time and reads identify the run. Empty if they are not known."""
    with suppress(BusviewerError):
        for path in kallisto.files_in(run.readable_path, [kallisto.RUN_INFO]).values():
            info = kallisto.read_run_info(path)
            if info.get("start_time") and info.get("call") and (run.files or run.archive):
                return json.dumps(info, sort_keys=True)
    return ""


def copy_notes(runs: Sequence[ListedRun], calls: Sequence[str]) -> list[Finding | None]:
    """For each run that has the `kallisto_call` of another, a note that names that one."""
    by_call: dict[str, list[ListedRun]] = {}
    for run, call in zip(runs, calls, strict=True):
        by_call.setdefault(call, []).append(run)
    notes: list[Finding | None] = []
    for run, call in zip(runs, calls, strict=True):
        if not call or len(by_call[call]) < 2:
            notes.append(None)
            continue
        other = next(each for each in by_call[call] if each is not run)
        message = f"This run and {other.name} are copies of one run: kallisto’s command, time and reads are the same."
        notes.append(Finding(Severity.NOTE, "same-run", message, about_run=True))
    return notes
