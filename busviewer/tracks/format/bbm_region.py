"""Read a few regions of a BBM file without building an index."""

from collections.abc import Iterator, Sequence

from busviewer.core.errors import FormatError, UsageError, reading
from busviewer.core.job import Job
from busviewer.tracks.format.bbm import BbmFile
from busviewer.tracks.format.loci import ChromosomeNames, locus_interpretations, separate_loci
from busviewer.tracks.format.stretches import Chromosome, Stretch, clipped


def region_stretches(file: BbmFile, loci: Sequence[str], job: Job) -> list[Iterator[Stretch]]:
    """The stretches of each locus. All are found before any is read, so a wrong one leaves no partial output.

    The search stops when every locus has a chromosome with exactly its name. An inexact match needs the whole file.
    """
    loci = [each for text in loci for each in separate_loci(text)]
    # A name with a colon may be the start of a longer one.
    unfound = [{name for name, _, _ in locus_interpretations(locus) if ":" not in name} for locus in loci]
    exact_names = set().union(*unfound)
    chromosomes: list[Chromosome] = []
    offsets: list[int] = []
    damage = None
    try:
        for block in file.blocks(job, "Searching"):
            if block.stretch.start == 0:
                chromosomes.append(block.stretch.chromosome)
                offsets.append(block.offset)
                if (name := chromosomes[-1].name) in exact_names:
                    unfound = [names for names in unfound if name not in names]
                if not unfound:
                    break
    except FormatError as error:
        damage = error
    try:
        with reading(file.path):
            found = list(map(ChromosomeNames(chromosomes).locus, loci))
    except UsageError as error:
        if damage and error.code == "unknown-chromosome":  # it may be in the damaged part
            raise damage from None
        raise
    job.begin("Reading", sum(end - start for _, start, end in found), "bases")
    return [_read(file, chromosomes[number], offsets[number], start, end, job) for number, start, end in found]


def _read(file: BbmFile, chromosome: Chromosome, offset: int, start: int, end: int, job: Job) -> Iterator[Stretch]:
    for stretch in clipped(file.chromosome_stretches(chromosome, offset), start, end):
        yield stretch
        job.advance(stretch.end - stretch.start)
    file.file.confirm_unchanged()
