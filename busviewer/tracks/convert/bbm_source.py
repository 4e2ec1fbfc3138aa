"""A BBM file on its way to another, with other names."""

from collections.abc import Iterator

from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.tracks.format.bbm import BbmFile
from busviewer.tracks.format.stretches import Stretch


class BbmSource:
    """As much of a `TrackSource` as writing needs. Damage shows on opening, before anything is written."""

    def __init__(self, file: BbmFile, job: Job) -> None:
        self.path, self._file = file.path, file
        self.expected_size = 0  # the reference may want only a part
        self.chromosomes = [each.chromosome for each in file.stretches(job) if each.start == 0]

    def settle_scale(self, job: Job) -> None:
        """Its values are percentages already."""

    def stretches(self, job: Job, stage: str) -> Iterator[Stretch]:
        return self._file.stretches(job, stage)

    def findings(self) -> list[Finding]:
        return []
