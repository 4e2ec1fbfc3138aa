"""The TSV report that lists what a batch wrote, verified and deleted."""

import threading
from datetime import datetime
from pathlib import Path

from busviewer.batch.work_list import Result, State
from busviewer.core.escaping import delimited
from busviewer.files.names import free_name
from busviewer.files.output import Output

_TITLES = (
    "Source",
    "Result",
    "Written",
    "Verified",
    "Sorted first",
    "Source deleted",
    "Bytes in",
    "Bytes out",
    "Remarks",
)


class Report:
    """Collects results from any thread. It is saved in the folder of the first successful conversion."""

    def __init__(self) -> None:
        self._results: list[tuple[Path, Result]] = []
        self._folder: Path | None = None
        self._path: Path | None = None
        self._saving = threading.Lock()

    def note(self, source: Path, result: Result, folder: Path) -> None:
        self._results.append((source, result))
        if result.state is State.DONE:
            self._folder = self._folder or folder

    def save(self) -> Path | None:
        """Write the report and return its path. Return None if nothing has been converted yet."""
        with self._saving:
            if self._folder is None:
                return None
            path = self._path or free_name(self._folder / f"busviewer-report-{datetime.now():%Y-%m-%d-%H%M%S}.tsv")
            with Output(path, force=self._path is not None) as output:
                output.write(delimited([_TITLES, *(_row(*each) for each in list(self._results))], "\t").encode())
            self._path = path
            return path


def _row(source: Path, result: Result) -> tuple[str | int, ...]:
    return (
        str(source),
        result.state.value,
        "; ".join(map(str, (*result.written, *result.copied))),
        *("yes" if fact else "no" for fact in (result.verified, result.sorted, result.removed)),
        result.bytes_in,
        result.bytes_out,
        " ".join(filter(None, [result.reason, *result.remarks, *(str(each.for_window()) for each in result.findings)])),
    )
