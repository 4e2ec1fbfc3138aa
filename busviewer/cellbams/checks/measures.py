"""Reads, mapping, duplicates and organisms, for a cell or for many."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from busviewer.cellbams.checks.bam_report import BamReport, Counts
from busviewer.core.units import format_percentage, plural

CONTAMINATION_LIMIT = 0.05
MIN_SAMPLE_TO_CALL = 100  # in a smaller sample, a few stray reads pass the limit by chance
SEVERAL_GENOMES = "several others"
NO_GENOME = "no genome"


@dataclass(slots=True)
class Measures:
    """Whole-file figures: where only a sample was read, its counts are scaled up and `sampled` is set."""

    looked_at: int = 0
    sampled: bool = False
    reads: float = 0
    mapped: float = 0
    duplicates: float = 0
    hits: dict[tuple[str, ...], float] = field(default_factory=dict)

    def add(self, report: BamReport, parts: Iterable[Counts]) -> None:
        self.sampled |= report.sampled
        scale = report.scale
        for counts in parts:
            self.looked_at += counts.reads
            self.reads += counts.reads * scale
            self.mapped += counts.mapped * scale
            self.duplicates += counts.duplicates * scale
            for genomes, reads in counts.hits.items():
                self.hits[genomes] = self.hits.get(genomes, 0) + reads * scale

    @property
    def mapped_share(self) -> float | None:
        return self.mapped / self.reads if self.reads else None

    @property
    def duplicate_share(self) -> float | None:
        return self.duplicates / self.reads if self.reads else None

    def contamination(self, own: str | None) -> float | None:
        """The share of reads that hit only the commonest other genome; None with no FS tags."""
        return max(self._contaminants(own).values(), default=0) / self.reads if self.hits else None

    def _contaminants(self, own: str | None) -> dict[str, float]:
        """Mondrian judges each other genome by itself, and by the reads that hit no second genome."""
        return {genomes[0]: reads for genomes, reads in self.hits.items() if len(genomes) == 1 and own not in genomes}

    @property
    def thinly_sampled(self) -> bool:
        return self.sampled and self.looked_at < MIN_SAMPLE_TO_CALL

    def is_contaminated(self, own: str | None) -> bool:
        return not self.thinly_sampled and round(self.contamination(own) or 0, 9) > CONTAMINATION_LIMIT

    def is_surely_contaminated(self, own: str | None) -> bool:
        """Also further above the limit than chance takes any of a chip's thousands of samples."""
        spread = (CONTAMINATION_LIMIT * (1 - CONTAMINATION_LIMIT) / max(1, self.looked_at)) ** 0.5
        margin = 4 * spread if self.sampled else 0
        return self.is_contaminated(own) and (self.contamination(own) or 0) > CONTAMINATION_LIMIT + margin

    def describe_contamination(self, own: str | None) -> str:
        contaminants = self._contaminants(own)
        other = max(contaminants, key=contaminants.__getitem__)
        reads = plural(self.looked_at, "sampled read" if self.sampled else "read")
        return (
            f"{format_percentage(self.contamination(own) or 0)} of {reads} hit only {other} "
            f"and not {own}; over {CONTAMINATION_LIMIT:.0%} counts as contaminated."
        )

    def organism_shares(self, own: str | None) -> dict[str, float]:
        """Each read counted once, for its own genome if it hit that at all. Largest first."""
        shares: dict[str, float] = {}
        for genomes, reads in self.hits.items():
            if own is not None and own in genomes:
                name = own
            else:
                name = SEVERAL_GENOMES if len(genomes) > 1 else genomes[0] if genomes else NO_GENOME
            shares[name] = shares.get(name, 0) + reads / self.reads
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    @property
    def most_hit_genome(self) -> str | None:
        return next(iter(self.genomes_by_hits()), None)

    def genomes_by_hits(self) -> list[str]:
        hits: Counter[str] = Counter()
        for genomes, reads in self.hits.items():
            for genome in genomes:
                hits[genome] += round(reads)
        return sorted(hits, key=lambda genome: (-hits[genome], genome))
