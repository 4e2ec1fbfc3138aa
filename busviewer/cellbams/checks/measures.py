"""Reads, mapping, duplicates and organisms, for a cell or for many."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from busviewer.cellbams.checks.bam_report import BamReport, Counts
from busviewer.core.units import format_percentage, plural

CONTAMINATION_LIMIT = 0.05
MIN_READS_TO_JUDGE = 100  # in a smaller sample, a few stray reads pass the limit by chance
SEVERAL_GENOMES = "several others"
NO_GENOME = "no genome"


@dataclass(slots=True)
class ReadMetrics:
    """Counts for whole files. If only a sample was read, its counts are scaled up and `sampled` is set."""

    reads_examined: int = 0
    sampled: bool = False
    reads: float = 0
    mapped: float = 0
    duplicates: float = 0
    hits: dict[tuple[str, ...], float] = field(default_factory=dict)

    def add(self, report: BamReport, parts: Iterable[Counts]) -> None:
        self.sampled |= report.sampled
        scale = report.scale
        for counts in parts:
            self.reads_examined += counts.reads
            self.reads += counts.reads * scale
            self.mapped += counts.mapped * scale
            self.duplicates += counts.duplicates * scale
            for genomes, reads in counts.hits.items():
                self.hits[genomes] = self.hits.get(genomes, 0) + reads * scale

    @property
    def mapped_fraction(self) -> float | None:
        return self.mapped / self.reads if self.reads else None

    @property
    def duplicate_fraction(self) -> float | None:
        return self.duplicates / self.reads if self.reads else None

    def contamination(self, own: str | None) -> float | None:
        """The fraction of reads that hit only the most common other genome, or None if there are no FS tags."""
        return max(self._contaminants(own).values(), default=0) / self.reads if self.hits else None

    def _contaminants(self, own: str | None) -> dict[str, float]:
        """The reads that hit only one genome, for each genome other than `own`. Mondrian counts in the same way."""
        return {genomes[0]: reads for genomes, reads in self.hits.items() if len(genomes) == 1 and own not in genomes}

    @property
    def has_too_small_sample(self) -> bool:
        return self.sampled and self.reads_examined < MIN_READS_TO_JUDGE

    def is_contaminated(self, own: str | None) -> bool:
        return not self.has_too_small_sample and round(self.contamination(own) or 0, 9) > CONTAMINATION_LIMIT

    def is_surely_contaminated(self, own: str | None) -> bool:
        """Whether the contamination is above the limit by more than sampling error, even among thousands of cells."""
        spread = (CONTAMINATION_LIMIT * (1 - CONTAMINATION_LIMIT) / max(1, self.reads_examined)) ** 0.5
        margin = 4 * spread if self.sampled else 0
        return self.is_contaminated(own) and (self.contamination(own) or 0) > CONTAMINATION_LIMIT + margin

    def describe_contamination(self, own: str | None) -> str:
        contaminants = self._contaminants(own)
        other = max(contaminants, key=contaminants.__getitem__)
        reads = plural(self.reads_examined, "sampled read" if self.sampled else "read")
        return (
            f"{format_percentage(self.contamination(own) or 0)} of {reads} hit only {other} "
            f"and not {own}; over {CONTAMINATION_LIMIT:.0%} counts as contaminated."
        )

    def organism_fractions(self, own: str | None) -> dict[str, float]:
        """The fraction of reads for each genome, largest first. A read that hit `own` at all counts only for that."""
        fractions: dict[str, float] = {}
        for genomes, reads in self.hits.items():
            if own is not None and own in genomes:
                name = own
            elif len(genomes) > 1:
                name = SEVERAL_GENOMES
            elif genomes:
                name = genomes[0]
            else:
                name = NO_GENOME
            fractions[name] = fractions.get(name, 0) + reads / self.reads
        return dict(sorted(fractions.items(), key=lambda item: -item[1]))

    @property
    def most_hit_genome(self) -> str | None:
        return next(iter(self.genomes_by_hits()), None)

    def genomes_by_hits(self) -> list[str]:
        hits: Counter[str] = Counter()
        for genomes, reads in self.hits.items():
            for genome in genomes:
                hits[genome] += round(reads)
        return sorted(hits, key=lambda genome: (-hits[genome], genome))
