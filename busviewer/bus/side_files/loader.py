"""Reading side files so that one bad file does not stop the rest."""

from collections.abc import Callable, Container, Mapping
from pathlib import Path
from typing import TypeVar

from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.sealed import DAMAGE_TO_ARCHIVE

Loaded = TypeVar("Loaded")


class Loader:
    """Loads side files. One that cannot be read gives a warning and is skipped, unless it is `required`."""

    def __init__(self, paths: Mapping[str, Path], job: Job, required: Container[str] = ()) -> None:
        self._paths, self._job, self._required = paths, job, required
        self.findings: list[Finding] = []

    def load(self, name: str, read: Callable[[Path, Job], Loaded]) -> Loaded | None:
        if (path := self._paths.get(name)) is None:
            return None
        self._job.begin(f"Reading {path.name}")
        try:
            return read(path, self._job)
        except BusviewerError as error:
            if name in self._required:
                raise
            where = ", ".join(filter(None, (path.name, error.where)))
            severity = Severity.ERROR if error.code in DAMAGE_TO_ARCHIVE else Severity.WARNING
            self.findings.append(Finding(severity, error.code, error.message, where, advice=error.advice))
            return None

    def warn(self, name: str, code: str, message: str, advice: str = "") -> None:
        self.findings.append(Finding(Severity.WARNING, code, message, self._paths[name].name, advice=advice))
