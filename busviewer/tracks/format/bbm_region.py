"""One region of a BBM file, for a reader that has no index and wants only that."""

from collections.abc import Iterator

from busviewer.core.errors import FormatError, UsageError, reading
from busviewer.core.job import Job
from busviewer.tracks.format.bbm import BbmFile
from busviewer.tracks.format.loci import ChromosomeNames, locus_readings
from busviewer.tracks.format.stretches import Chromosome, Stretch, clipped


def region_stretches(file: BbmFile, locus: str, job: Job) -> Iterator[Stretch]:
    """The search stops at a chromosome with exactly the name given. A looser match has to wait for the file's end."""
    exact_names = {name for name, _, _ in locus_readings(locus) if ":" not in name}  # or it may start a longer one
    chromosomes: list[Chromosome] = []
    offsets: list[int] = []
    damage = None
    try:
        for block in file.blocks(job, "Searching"):
            if block.stretch.start == 0:
                chromosomes.append(block.stretch.chromosome)
                offsets.append(block.offset)
                if chromosomes[-1].name in exact_names:
                    break
    except FormatError as error:
        damage = error
    try:
        with reading(file.path):
            number, start, end = ChromosomeNames(chromosomes).locus(locus)
    except UsageError as error:
        if damage and error.code == "unknown-chromosome":  # it may be among those that are lost
            raise damage from None
        raise
    job.begin("Reading", end - start, "bases")
    for stretch in clipped(file.chromosome_stretches(chromosomes[number], offsets[number]), start, end):
        yield stretch
        job.advance(stretch.end - stretch.start)
    file.file.confirm_unchanged()
