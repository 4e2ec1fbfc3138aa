"""Parse loci as people type and paste them, and sort chromosomes in the usual order."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from busviewer.core.errors import UsageError
from busviewer.tracks.format.stretches import Chromosome, name_label

_NUMBER = r"(\d[\d,_']{0,19}(?:\.\d{1,9}(?=\s?[kmg]))?)\s?([kmg])?(?:bp?)?"
_RANGE = re.compile(rf"[\s:,;]+{_NUMBER}(?:(?:\s*(?:[-–—−:;]|\.\.)\s*|\s+)(?:{_NUMBER}|()))?(?:\s+[^-–—−\s].*)?", re.I)
_SPACED_DIGITS = re.compile(r"\s*:\s*[\d,]+(\s*[-–—−]\s*[\d,]+)?\s\d{3}\b")  # chr1:1 500 is one number or two
_NAME_END = re.compile(r"(?<![\s:,;])[\s:,;]")
_WITH_POSITION = re.compile(r".+:\d")
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_DIGITS = re.compile("([0-9]{1,18})")
_ROMAN_ONES = ("", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")
_ROMAN = [tens + ones for tens in ("", "x", "xx") for ones in _ROMAN_ONES][1:]
_LETTERED = ["x", "y", "w", "z", "m"]


class Locus(NamedTuple):
    """Bases `start` up to `end`, from 0, of the chromosome with this number."""

    chromosome: int
    start: int
    end: int


def format_locus(name: str, start: int, end: int) -> str:
    """Format a range for display, counting from 1 and including the last base."""
    if end - start == 1:
        return f"{name_label(name)}:{start + 1:,}"
    return f"{name_label(name)}:{start + 1:,}-{end:,}"


def normalised_name(name: str) -> str:
    """Normalise a name, so that `chrM`, `MT` and `chrm` are equal."""
    name = name.casefold().removeprefix("chr")
    return "m" if name == "mt" else name


class ChromosomeNames:
    """Finds a chromosome by its exact name, or else ignoring case, or else with or without "chr"."""

    def __init__(self, chromosomes: Sequence[Chromosome]) -> None:
        self._chromosomes = chromosomes
        self._tables: dict[Callable[[str], str], dict[str, int]] = {}

    def find(self, name: str) -> int | None:
        spellings: list[Callable[[str], str]] = [str, str.casefold, normalised_name]
        for spelling in spellings:
            if spelling not in self._tables:
                numbers = reversed(range(len(self._chromosomes)))
                self._tables[spelling] = {spelling(self._chromosomes[number].name): number for number in numbers}
            if (number := self._tables[spelling].get(spelling(name))) is not None:
                return number
        return None

    def locus(self, text: str) -> Locus:
        """Read `chr1:1,000-2,000`, `1:1000`, `chr1 1000 2000` or `chrX`. An end past the chromosome's is cut back."""
        readings = list(locus_interpretations(text))
        for name, first, last in readings:
            if (number := self.find(name)) is None:
                continue
            chromosome = self._chromosomes[number]
            if first is None:
                return Locus(number, 0, chromosome.length)
            if last is not None and last < max(first, 1):
                raise UsageError("The locus ends before it starts; bases count from 1.", code="bad-locus")
            if first > chromosome.length:
                message = f"{chromosome.label} has only {chromosome.length:,} bases."
                raise UsageError(message, code="bad-locus")
            return Locus(number, max(first, 1) - 1, min(last or chromosome.length, chromosome.length))
        name = _NAME_END.split(readings[0][0])[0]
        if not name or self.find(name) is not None:
            message = f"“{name_label(text)}” is not a locus; write it like chr1:1,000-2,000."
            raise UsageError(message, code="bad-locus")
        known = ", ".join(chromosome.label for chromosome in self._chromosomes[:3])
        if len(self._chromosomes) > 3:
            known += " and others"
        message = f"There is no chromosome called {name_label(name)}; this track has {known or 'none'}."
        raise UsageError(message, code="unknown-chromosome")


def separate_loci(text: str) -> list[str]:
    """Split loci that are separated by spaces, as in IGV. Otherwise all but the first would be ignored as a comment."""
    words = text.split()
    if words and all(map(_WITH_POSITION.match, words)):
        return [word.rstrip(",;") for word in words]
    return [text]


def locus_interpretations(text: str) -> Iterable[tuple[str, int | None, int | None]]:
    """Each name, first base and last base that `text` could mean, since names may hold colons and spaces too."""
    text = text.strip().strip("\"'")
    yield text, None, None
    for name_end in reversed([match.start() for match in _NAME_END.finditer(text, 0, 1000)]):
        if (match := _RANGE.fullmatch(text, name_end)) and not _SPACED_DIGITS.match(text, name_end):
            first = _position(match[1], match[2])
            last: int | None
            if match[3]:
                last = _position(match[3], match[4])
            elif match[5] is not None:  # an open range, such as chr1:1000-
                last = None
            else:
                last = first
            yield text[:name_end], first, last


def _position(digits: str, unit: str | None) -> int:
    return round(float(re.sub("[,_']", "", digits)) * _UNITS[(unit or "").casefold()])


def natural_order(names: Sequence[str]) -> list[int]:
    """The numbers of these names in order: chr2 before chr10, then X, Y and M, then scaffolds."""
    loose = [normalised_name(name) for name in names]
    is_roman = {"i", "ii", "iii"} <= set(loose)
    known = _ROMAN + _LETTERED if is_roman else _LETTERED
    ranks = {name: rank for rank, name in enumerate(dict.fromkeys(known))}

    def key(name: str) -> tuple[int, str]:
        if name in ranks:
            return 1, f"{ranks[name]:02}"
        numbered = name[:1].isdigit() and "_" not in name
        group = 0 if numbered else 2
        return group, _DIGITS.sub(lambda digits: digits[0].zfill(18), name)

    keys = [key(name) for name in loose]
    return sorted(range(len(keys)), key=keys.__getitem__)
