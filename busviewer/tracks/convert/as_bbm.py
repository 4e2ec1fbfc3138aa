"""Read a track of any format through a temporary BBM file, so that all formats give the same results."""

import os
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import replace

from busviewer.core.errors import FormatError, PathName, reading
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.scratch import ScratchFile
from busviewer.tracks.convert.conversion import TrackOptions, open_source
from busviewer.tracks.convert.source import TrackSource, WrongScale
from busviewer.tracks.format.bbm import BbmFile, Block, write_bbm
from busviewer.tracks.format.recognition import TEXT_FORMATS, track_format
from busviewer.tracks.format.stretches import merge_equal_runs

_NOT_MAPPABILITY = "It does not seem to be a mappability track. The window can still draw a bigWig as a second track."


class ConvertedFile(BbmFile):
    """A BBM file in scratch space. Its `path` and `source_size` are those of the file that it was made from."""

    def __init__(self, source: TrackSource, job: Job) -> None:
        with reading(source.path):
            self.source_size = os.path.getsize(source.path)
        super().__init__(_converted(source, job))
        self.remarks = list(map(_adapt_for_reading, source.findings()))

    def blocks(self, job: Job, stage: str = "Reading", warnings: list[Finding] | None = None) -> Iterator[Block]:
        if warnings is not None:
            warnings += self.remarks
        return super().blocks(job, stage, warnings)


def open_as_bbm(path: PathName, job: Job, reference: Mapping[str, int] | None = None) -> BbmFile:
    """Open a BBM or bigWig file. A text track has no lengths, so it opens only with a `reference` that gives them."""
    kind = track_format(path)
    if kind == "bigwig" or (reference and kind in TEXT_FORMATS):
        with closing(open_source(path, kind, TrackOptions(reference=reference), job, may_guess=True)) as source:
            return ConvertedFile(source, job)
    return BbmFile(path)


def _converted(source: TrackSource, job: Job) -> ScratchFile:
    while True:
        scratch = ScratchFile(source.path)
        try:
            write_bbm(scratch.write, len(source.chromosomes), merge_equal_runs(source.stretches(job, "Reading")))
        except BaseException as error:
            scratch.close()
            if isinstance(error, FormatError) and error.code == "value-out-of-range":
                error.advice = _NOT_MAPPABILITY
            if not isinstance(error, WrongScale):
                raise
        else:
            return scratch


def _adapt_for_reading(finding: Finding) -> Finding:
    """Adapt a conversion's finding for a track that is only read: rounding loses nothing, and no scale is chosen."""
    if finding.code == "values-rounded":
        return replace(
            finding, severity=Severity.NOTE, message="Values are rounded to whole percentages, as in BBM.", where=""
        )
    if finding.code == "gaps-as-zero":
        return replace(finding, message="Bases without a value count as 0, as in BBM.")
    if finding.code == "scale-chosen":
        return replace(finding, advice="")
    return finding
