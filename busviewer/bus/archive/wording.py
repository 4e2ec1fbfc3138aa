"""What the command line and the window say about archiving and restoring."""

from busviewer.bus.archive.archiving import Archived
from busviewer.bus.archive.restoring import Restored
from busviewer.core.units import format_ratio, format_size, plural

ORDER_NOT_KEPT = (
    "An archive keeps every read, but it keeps the order of output.bus only if you choose that when you archive."
)

_HOW = {"sorted": "Sorted", "rebuilt": "Rebuilt on restoring", "stored": "Stored", "copied": "Copied as bytes"}


def describe_archived(done: Archived) -> str:
    if done.manifest is None:
        return "archived already, and its originals were deleted"
    facts = ["archived already" if done.was_done else _sizes(done.original_size, done.size)]
    if done.deleted:
        facts.append(f"{plural(len(done.deleted), 'original')} deleted, which freed {format_size(done.freed)}")
    return ", ".join(facts)


def _sizes(original: int, archived: int) -> str:
    return f"{format_size(original)} to {format_size(archived)} ({format_ratio(original, archived)}), verified"


def archived_files(done: Archived) -> list[str]:
    """A line for each way in which record files come back, and one for what is not in the archive."""
    records = [entry for entry in done.manifest.files if entry.role] if done.manifest and not done.was_done else []
    groups = {title: [entry.name for entry in records if entry.how == how] for how, title in _HOW.items()}
    groups["Not archived"] = done.left_out
    return [f"{title}: {', '.join(names)}" for title, names in groups.items() if names]


def describe_restored(done: Restored) -> str:
    size = format_size(sum(entry.restored_size for entry in done.written))
    facts = [f"{plural(len(done.written), 'file')} restored and checked ({size})"]
    if done.present:
        facts.append(f"{len(done.present):,} there already")
    if done.failed:
        facts.append(f"{len(done.failed):,} failed")
    facts += [f"{entry.name} has all its reads, now sorted" for entry in done.written if not entry.is_exact]
    return ", ".join(facts)
