"""A BBM file as the input of a conversion, to rename its chromosomes."""

from collections.abc import Iterator

from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.tracks.format.bbm import BbmFile
from busviewer.tracks.format.stretches import Stretch


class BbmSource:
    """The part of `TrackSource` that writing needs. Damage is found on opening, before anything is written."""

    def __init__(self, file: BbmFile, job: Job) -> None:
        self.path, self._file = file.path, file
        self.expected_size = 0  # the reference may want only a part
        self.chromosomes = [each.chromosome for each in file.stretches(job) if each.start == 0]

    def settle_scale(self, job: Job) -> None:
        """Do nothing, because BBM values are already percentages."""

    def stretches(self, job: Job, stage: str) -> Iterator[Stretch]:
        return self._file.stretches(job, stage)

    def findings(self) -> list[Finding]:
        return []
