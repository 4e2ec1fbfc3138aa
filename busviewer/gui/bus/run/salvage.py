"""Saving the records of a damaged file that can still be read."""

from functools import partial
from pathlib import Path

from busviewer.bus.convert.compress import compress_file
from busviewer.bus.convert.decompress import decompress_file
from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.convert.source_removal import Outcome
from busviewer.core.errors import UsageError
from busviewer.core.findings import has_errors
from busviewer.core.job import Job
from busviewer.files.system import same_file
from busviewer.gui.bus.run.counting import SCAN_THREADS
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.dialogs import ask
from busviewer.gui.export import ask_save_path


def has_records_to_salvage(run: RunState) -> bool:
    check = run.counting.check
    return run.source.count > 0 and (has_errors(run.source.findings) or bool(check and check.damaged))


def salvage(run: RunState) -> None:
    """As on the command line, the records of a BUS file are saved as BUSZ, and those of a BUSZ file as BUS."""
    document, source = run.document, run.source
    formats = {".bus": "BUS file"} if source.compressed else {".busz": "BUSZ file"}
    if (target := ask_save_path(document, "salvaged records", formats)) is None:
        return
    convert = decompress_file if source.compressed else compress_file
    inputs = document.inputs()

    def work(job: Job) -> Outcome:
        if any(same_file(target, path) for path in inputs):
            raise UsageError(f"{target.name} is one of this run’s own files. Choose another name.")
        return convert(source.path, target, WriteOptions(salvage=True, force=True, threads=SCAN_THREADS), job)

    document.run(work, partial(_show_salvaged, run, target), export=target.name)


def _show_salvaged(run: RunState, target: Path, outcome: Outcome) -> None:
    losses = [finding.message for finding in outcome.findings if finding.code == "salvaged"]
    text = " ".join([*losses, "Keep the damaged file until you have an intact copy of it."])
    answers = {"Open the new file": partial(run.document.open_requested.emit, target), "Close": None}
    ask(run.document, f"Saved {target}", text, answers)
