"""The summary that is shown after archiving or restoring."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from busviewer.bus.archive.archiving import Archived
from busviewer.bus.archive.restoring import Restored
from busviewer.bus.archive.wording import archived_files, describe_archived, describe_restored
from busviewer.core.findings import Finding, Severity, has_errors
from busviewer.core.units import format_ratio, format_size, plural
from busviewer.gui.bus.archive.work import ArchivedRuns, NamedArchive, Outcome
from busviewer.gui.widgets.overview import Fact, Tone


class Summary(NamedTuple):
    tone: Tone
    headline: str
    sentence: str
    tiles: list[Fact]
    findings: list[Finding]
    runs: list[Fact]


def summarise_archiving(done: ArchivedRuns, vault: Path, *, delete: bool) -> Summary:
    results = [each.result for each in done.outcomes if each.result]
    sentence = f"{len(results):,} of {plural(len(done.outcomes), 'run')} archived and verified in {vault}."
    kept = [each for each in done.outcomes if each.item.name not in done.moved_to]
    if freed := sum(each.freed for each in results):
        size = format_size(sum(each.size for each in results))
        sentence += f" Deleting the originals freed {format_size(freed)}, and the archived files take {size}."
    if not done.moved_to:
        sentence += " No original was deleted, so no space has been freed."
    elif kept:
        sentence += f" The originals of {plural(len(kept), 'run')} were kept."
    if results and not delete:
        sentence += " To free space, archive to the same folder again and choose to delete the originals."
    runs = []
    for outcome in done.outcomes:
        if result := outcome.result:
            lines = [describe_archived(result), f"In {result.folder or vault}", *archived_files(result)]
        elif archive := done.moved_to.get(outcome.item.name):
            lines = [f"Archived in {archive}, but stopped while its originals were being deleted."]
        else:
            lines = [f"{_failure_text(outcome)} Its originals are kept."]
        runs.append(Fact(outcome.item.name, "\n".join(lines)))
    outcomes = [_with_advice_for_archive(each) if each.item.name in done.moved_to else each for each in done.outcomes]
    return _summary("Archived", outcomes, sentence, _size_tiles(results), runs)


def _with_advice_for_archive(outcome: Outcome[Any, Archived]) -> Outcome[Any, Archived]:
    advice = "To count the archive with another list, open it and choose the list under Side files."
    findings = [
        replace(finding, advice=advice) if finding.code in ("no-t2g", "onlist-poor-match") else finding
        for finding in outcome.findings
    ]
    return replace(outcome, findings=findings)


def _size_tiles(results: Sequence[Archived]) -> list[Fact]:
    before, after = sum(each.original_size for each in results), sum(each.size for each in results)
    if not after:
        return []
    tiles = [
        Fact("Before", format_size(before), "The archived record files and side files took this much space."),
        Fact("Archived", format_size(after), "The archives take this much space."),
        Fact(
            "Times smaller",
            format_ratio(before, after),
            "This is the size before, divided by the size of the archives.",
        ),
    ]
    if freed := sum(each.freed for each in results):
        meaning = "This is the size of the deleted originals, minus the size of the archives."
        tiles[0] = Fact("Deleted", format_size(freed), "The deleted originals took this much space.")
        tiles.insert(0, Fact("Space saved", format_size(freed - after) if freed > after else "None", meaning))
    return tiles


def summarise_restoring(outcomes: Sequence[Outcome[NamedArchive, Restored]], folder: Path) -> Summary:
    whole = [each for each in outcomes if each.result and not each.result.failed]
    sentence = f"{len(whole):,} of {plural(len(outcomes), 'run')} restored and checked in {folder}."
    runs = []
    for outcome in outcomes:
        if result := outcome.result:
            text = f"{describe_restored(result)}\nIn {result.folder}"
        elif outcome.was_cancelled:
            text = "Cancelled. Restore to the same folder again to get the files that are still missing."
        else:
            text = _failure_text(outcome)
        runs.append(Fact(outcome.item.name, text))
    return _summary("Restored", outcomes, sentence, [], runs)


def _failure_text(outcome: Outcome[Any, Any]) -> str:
    return "Cancelled." if outcome.was_cancelled else "Failed: see the error above."


def _summary(
    headline: str, outcomes: Sequence[Outcome[Any, Any]], sentence: str, tiles: list[Fact], runs: list[Fact]
) -> Summary:
    findings = [finding for outcome in outcomes for finding in outcome.findings]
    if cancelled := sum(outcome.was_cancelled for outcome in outcomes):
        sentence += f" You cancelled, so {plural(cancelled, 'run')} did not finish."
    tone: Tone = "good"
    if has_errors(findings):
        tone, headline = "error", "Has errors"
    elif cancelled:
        tone, headline = "note", "Cancelled"
    elif any(finding.severity is Severity.WARNING for finding in findings):
        tone, headline = "warning", f"{headline}, with warnings"
    return Summary(tone, headline, sentence, tiles, findings, runs)
