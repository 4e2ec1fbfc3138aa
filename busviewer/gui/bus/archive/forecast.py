"""What the archive and restore dialogs show before the work starts."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from busviewer.bus.archive.plan import Plan
from busviewer.bus.run.lists import LISTS
from busviewer.bus.side_files.manifest import Manifest
from busviewer.core.findings import has_errors
from busviewer.core.units import plural
from busviewer.gui.widgets.overview import Fact

_MOST_NAMES = 8


def plan_facts(plan: Plan, *, keep_order: bool, delete: bool) -> list[Fact]:
    records = [each for each in plan.originals if each.record]
    others = [each for each in records if each is not plan.raw]
    raw = [plan.raw.name] if plan.raw else []
    # Without the raw records there is nothing to rebuild from.
    rebuilt = [each.name for each in others if plan.raw and each.steps is not None]
    lines = {
        "Stored in order" if keep_order else "Stored sorted": raw,
        "Stored": [each.name for each in others if each.name not in rebuilt],
        "Rebuilt on restoring": rebuilt,
        "Side files stored": [each.name for each in plan.originals if not each.record],
        "Lists you chose": [f"{each.path.name} as the {LISTS[role][0]}" for role, each in plan.chosen.items()],
        "Left out, not deleted": plan.left_out,
    }
    if delete:
        lines["Deleted afterwards"] = _deleted(plan)
    return _facts(lines)


def _deleted(plan: Plan) -> list[str]:
    if has_errors(plan.findings):
        return ["nothing, because this run has an error"]
    if plan.source.is_outside:
        return ["nothing, because this run was found through a link and is outside the opened folder"]
    return [each.name for each in plan.originals if each.record and each.path in plan.source.deletable]


def manifest_facts(manifest: Manifest) -> list[Fact]:
    records = [entry for entry in manifest.files if entry.role]
    return _facts(
        {
            "Byte for byte": [entry.name for entry in records if entry.is_exact],
            "Every read, sorted": [entry.name for entry in records if not entry.is_exact],
            "Side files": [entry.name for entry in manifest.files if not entry.role],
        }
    )


def _facts(lines: dict[str, list[str]]) -> list[Fact]:
    return [Fact(label, ", ".join(names)) for label, names in lines.items() if names]


def group_by_facts(runs: Iterable[tuple[str, list[Fact]]]) -> list[tuple[str, Sequence[Fact]]]:
    """Group the runs that have the same facts, so that they share one card. Most runs of a study do."""
    names: dict[tuple[Fact, ...], list[str]] = defaultdict(list)
    for name, facts in runs:
        names[tuple(facts)].append(name)
    return [(_title(group), facts) for facts, group in names.items()]


def _title(names: list[str]) -> str:
    title = ", ".join(names[:_MOST_NAMES])
    if len(names) > _MOST_NAMES:
        title += f" and {plural(len(names) - _MOST_NAMES, 'more run')}"
    return title
