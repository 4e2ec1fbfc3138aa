"""Compare a track's chromosomes with those of a reference genome.

MethylDackel matches names exactly, and silently drops every read of a chromosome that is missing or all zero.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.units import format_percentage, plural
from busviewer.tracks.format.loci import ChromosomeNames
from busviewer.tracks.format.stretches import Chromosome, Stretch, first_word

_MAX_NAMED = 25
_RENAME = Advice(
    "Names must match exactly. To rename them, run busviewer convert TRACK OUT.bbm --reference FILE.",
    "Names must match exactly. Save a copy with the reference's names, and give that to MethylDackel.",
)


class Fit(StrEnum):
    MISSING = "Not in the track"
    RENAMED = "Named differently"
    ZERO = "All zero"
    OTHER_LENGTH = "Another length"
    MATCHES = "Matches"


class Match(NamedTuple):
    """A chromosome of the reference, the track's matching chromosome, and the worst problem with it."""

    wanted: Chromosome
    found: Chromosome | None
    fit: Fit
    is_zero: bool = False  # set even if `fit` reports the name instead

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
        if not self.have_values[-1]:
            self.have_values[-1] = any(stretch.runs.values)

    def pass_through(self, stretches: Iterable[Stretch]) -> Iterator[Stretch]:
        for stretch in stretches:
            self.add(stretch)
            yield stretch

    def warnings(self) -> Iterator[Finding]:
        """The warnings that need no reference."""
        pairs = zip(self.chromosomes, self.have_values, strict=True)
        if zero := [chromosome for chromosome, has_values in pairs if chromosome.length and not has_values]:
            yield _all_zero(zero)
        if spaced := [f"“{each.label}”" for each in self.chromosomes if first_word(each.name) != each.name]:
            message = f"There is a space or tab in the name of {listed(spaced)}."
            advice = "No BAM file has such a name, so MethylDackel would drop the reads; keep only the first word."
            yield Finding(Severity.WARNING, "name-with-space", message, advice=advice)
        if odd := [each.label for each in self.chromosomes if not (each.name.isascii() and each.name.isprintable())]:
            message = f"There are characters that a BAM file does not allow in the name of {listed(odd)}."
            yield Finding(Severity.WARNING, "odd-name", message)


def match_names(chromosomes: Sequence[Chromosome], reference: Mapping[str, int]) -> list[int | None]:
    """For each chromosome of the reference, the number of the track's matching one, or None. Each is used once."""
    exact = {chromosome.name: number for number, chromosome in reversed(list(enumerate(chromosomes)))}
    spare = [number for name, number in exact.items() if name not in reference]
    similar = ChromosomeNames([Chromosome(first_word(chromosomes[number].name), 0) for number in spare])
    free = dict(enumerate(spare))
    numbers = []
    for name in reference:
        number = exact.get(name)
        if number is None:
            similar_index = similar.find(first_word(name))
            if similar_index is not None:
                number = free.pop(similar_index, None)
        numbers.append(number)
    return numbers


def match_chromosomes(
    chromosomes: Sequence[Chromosome], have_values: Sequence[bool], reference: Mapping[str, int]
) -> list[Match]:
    """Compare each chromosome of the reference with the track, in the reference's order."""
    matches = []
    for wanted, number in zip(
        map(Chromosome._make, reference.items()), match_names(chromosomes, reference), strict=True
    ):
        if number is None:
            matches.append(Match(wanted, None, Fit.MISSING))
            continue
        found, is_zero = chromosomes[number], wanted.length > 0 and not have_values[number]
        if found.name != wanted.name:
            fit = Fit.RENAMED
        elif is_zero:
            fit = Fit.ZERO
        else:
            fit = Fit.MATCHES if found.length == wanted.length else Fit.OTHER_LENGTH
        matches.append(Match(wanted, found, fit, is_zero))
    return matches


def match_findings(matches: Sequence[Match]) -> list[Finding]:
    """One finding for each kind of problem, naming the longest chromosomes first."""
    faulty = sorted((each for each in matches if each.fit is not Fit.MATCHES), key=lambda each: -each.wanted.length)
    if not faulty:
        message = (
            f"The track has every chromosome of the reference ({len(matches):,}), "
            "with the same name and length, and none is all zero."
        )
        return [Finding(Severity.NOTE, "reference-fits", message)]
    findings = []

    def warn(code: str, message: str, advice: Advice | str = "") -> None:
        findings.append(Finding(Severity.WARNING, code, message, advice=advice))

    if lost := sum(each.wanted.length for each in faulty if each.loses_reads):
        total = sum(each.wanted.length for each in matches)
        portion = f"{format_percentage(lost / total)} of the genome ({lost:,} of {total:,} bases)"
        warn("reads-lost", f"MethylDackel would silently drop all reads on {portion}.")
    if missing := [each.wanted.label for each in faulty if each.fit is Fit.MISSING]:
        advice = "Make the track from the FASTA file that the reads were aligned to."
        warn("missing-chromosomes", f"The track is missing {listed(missing)}.", advice)
    paired = [(each.wanted, each.found) for each in faulty if each.found]
    lengths = other_lengths(paired)
    if renamed := [f"{ours.label} for {theirs.label}" for theirs, ours in paired if ours.name != theirs.name]:
        remedy = "Renaming would not be enough, because lengths differ too." if lengths else _RENAME
        warn("name-differs", f"The track has a different name for {listed(renamed)}.", remedy)
    if zero := [each.wanted for each in faulty if each.is_zero]:
        findings.append(_all_zero(zero))
    if lengths:
        advice = "The track may be for another assembly, or it may have been converted without chromosome sizes."
        warn("length-differs", lengths, advice)
    return findings


def other_lengths(pairs: Iterable[tuple[Chromosome, Chromosome]]) -> str:
    """Describe the pairs (the reference's chromosome, the track's) whose lengths differ, or return "" if none do."""
    differing = sorted((pair for pair in pairs if pair[0].length != pair[1].length), key=lambda pair: -pair[0].length)
    lengths = [f"{theirs.label} ({ours.length:,} bases, not {theirs.length:,})" for theirs, ours in differing]
    if not lengths:
        return ""
    message = f"The track has a different length for {listed(lengths)}."
    if all(ours.length == theirs.length + 1 for theirs, ours in differing):
        message += " One base too many can come from a bedGraph or BED file that was counted from 1."
    return message


def _all_zero(chromosomes: list[Chromosome]) -> Finding:
    names = [chromosome.label for chromosome in sorted(chromosomes, key=lambda each: -each.length)]
    advice = "MethylDackel drops every read there; check that the track's source covers the whole genome."
    return Finding(Severity.WARNING, "zero-chromosomes", f"Every value is 0 on {listed(names)}.", advice=advice)


def listed(names: list[str]) -> str:
    more = f" and {len(names) - _MAX_NAMED:,} more" if len(names) > _MAX_NAMED else ""
    return f"{plural(len(names), 'chromosome')}: {', '.join(names[:_MAX_NAMED])}{more}"
