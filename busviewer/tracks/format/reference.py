"""Whether a track fits a genome. MethylDackel matches names exactly, and without a word drops every read of a
chromosome that the track lacks or has at zero.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from busviewer.core.findings import Finding, Severity
from busviewer.core.units import format_share, plural
from busviewer.tracks.format.loci import ChromosomeNames
from busviewer.tracks.format.stretches import Chromosome, Stretch, first_word

_MOST_NAMED = 25


class Fit(StrEnum):
    MISSING = "Not in the track"
    RENAMED = "Named differently"
    ZERO = "All zero"
    OTHER_LENGTH = "Another length"
    FITS = "Fits"


class Match(NamedTuple):
    """A chromosome of the reference, the track's for it, and the worst that is wrong."""

    wanted: Chromosome
    found: Chromosome | None
    fit: Fit

    @property
    def loses_reads(self) -> bool:
        return self.fit in (Fit.MISSING, Fit.RENAMED, Fit.ZERO)


class Contents:
    """A track's chromosomes, and which of them have a value above 0."""

    def __init__(self) -> None:
        self.chromosomes: list[Chromosome] = []
        self.have_values: list[bool] = []

    def add(self, stretch: Stretch) -> None:
        if stretch.start == 0:
            self.chromosomes.append(stretch.chromosome)
            self.have_values.append(False)
        self.have_values[-1] = self.have_values[-1] or any(stretch.runs.values)

    def passing(self, stretches: Iterable[Stretch]) -> Iterator[Stretch]:
        for stretch in stretches:
            self.add(stretch)
            yield stretch

    def warnings(self) -> Iterator[Finding]:
        """What can be told with no reference."""
        pairs = zip(self.chromosomes, self.have_values, strict=True)
        if zero := [chromosome for chromosome, has_values in pairs if chromosome.length and not has_values]:
            yield _all_zero(zero)
        if spaced := [f"“{each.label}”" for each in self.chromosomes if first_word(each.name) != each.name]:
            message = f"White space stands in the name of {_listed(spaced)}."
            advice = "No BAM file has such a name, so MethylDackel would drop the reads; cut it to its first word."
            yield Finding(Severity.WARNING, "name-with-space", message, advice=advice)
        if odd := [each.label for each in self.chromosomes if not (each.name.isascii() and each.name.isprintable())]:
            message = f"Characters that a BAM file does not allow stand in the name of {_listed(odd)}."
            yield Finding(Severity.WARNING, "odd-name", message)


def match_chromosomes(
    chromosomes: Sequence[Chromosome], have_values: Sequence[bool], reference: Mapping[str, int]
) -> list[Match]:
    """In the reference's order."""
    exact = {chromosome.name: number for number, chromosome in reversed(list(enumerate(chromosomes)))}
    spare = [number for name, number in exact.items() if name not in reference]
    similar = ChromosomeNames([Chromosome(first_word(chromosomes[number].name), 0) for number in spare])
    matches = []
    for wanted in map(Chromosome._make, reference.items()):
        if (number := exact.get(wanted.name)) is not None:
            found = chromosomes[number]
            fit = Fit.FITS if found.length == wanted.length else Fit.OTHER_LENGTH
            matches.append(Match(wanted, found, fit if have_values[number] or not wanted.length else Fit.ZERO))
        elif (place := similar.find(first_word(wanted.name))) is not None:
            matches.append(Match(wanted, chromosomes[spare[place]], Fit.RENAMED))
        else:
            matches.append(Match(wanted, None, Fit.MISSING))
    return matches


def match_findings(matches: Sequence[Match]) -> list[Finding]:
    """One for each kind of fault, naming the longest chromosomes first."""
    faulty = sorted((each for each in matches if each.fit is not Fit.FITS), key=lambda each: -each.wanted.length)
    if not faulty:
        message = (
            f"The track has every chromosome of the reference ({len(matches):,}), by name and length, with values."
        )
        return [Finding(Severity.NOTE, "reference-fits", message)]
    findings = []

    def warn(code: str, message: str, advice: str = "") -> None:
        findings.append(Finding(Severity.WARNING, code, message, advice=advice))

    if lost := sum(each.wanted.length for each in faulty if each.loses_reads):
        total = sum(each.wanted.length for each in matches)
        share = f"{format_share(lost / total)} of the genome ({lost:,} of {total:,} bases)"
        warn("reads-lost", f"MethylDackel would silently drop all reads on {share}.")
    if missing := [each.wanted.label for each in faulty if each.fit is Fit.MISSING]:
        advice = "Make the track from the FASTA file that the reads were aligned to."
        warn("missing-chromosomes", f"The track lacks {_listed(missing)}.", advice)
    paired = [(each.wanted, each.found) for each in faulty if each.found]
    if renamed := [f"{ours.label} for {theirs.label}" for theirs, ours in paired if ours.name != theirs.name]:
        advice = "Names must match exactly: convert the track to bedGraph, rename them there, and convert it back."
        warn("name-differs", f"The track has another name for {_listed(renamed)}.", advice)
    if zero := [each.wanted for each in faulty if each.fit is Fit.ZERO]:
        findings.append(_all_zero(zero))
    pairs = ((theirs, ours) for theirs, ours in paired if ours.length != theirs.length)
    if lengths := [f"{theirs.label} ({ours.length:,} bases, not {theirs.length:,})" for theirs, ours in pairs]:
        advice = "It may be of another assembly, or have been converted without chromosome sizes."
        warn("length-differs", f"The track has another length for {_listed(lengths)}.", advice)
    return findings


def _all_zero(chromosomes: list[Chromosome]) -> Finding:
    names = [chromosome.label for chromosome in sorted(chromosomes, key=lambda each: -each.length)]
    advice = "MethylDackel drops every read there; check that the track's source covers the whole genome."
    return Finding(Severity.WARNING, "zero-chromosomes", f"Every value is 0 on {_listed(names)}.", advice=advice)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return f"{plural(len(names), 'chromosome')}: {', '.join(names[:_MOST_NAMED])}{more}"
