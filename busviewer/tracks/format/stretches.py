"""The form in which every track format is read and written: stretches of runs, one chromosome after another."""

from array import array
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from busviewer.codecs.bbm import Runs, bbm_codec
from busviewer.core.errors import FormatError
from busviewer.core.escaping import printable

MAX_CHROMOSOME_LENGTH = 2**32 - 1
MAX_CHROMOSOMES = 2_000_000
MAX_NAME_BYTES = 65535


class Chromosome(NamedTuple):
    name: str
    length: int

    @property
    def label(self) -> str:
        """The name, safe to print and short enough for a message."""
        return name_label(self.name)


class Stretch(NamedTuple):
    """The runs of bases `start` up to `end` of a chromosome. An empty stretch represents a chromosome of length 0."""

    chromosome: Chromosome
    start: int
    end: int
    runs: Runs

    @property
    def ends_chromosome(self) -> bool:
        return self.end == self.chromosome.length


def name_label(name: str) -> str:
    if len(name) > 80:
        name = name[:79] + "…"
    return printable(name) or "(no name)"


def first_word(name: str) -> str:
    """The name up to the first space, which is what an aligner keeps of a FASTA header."""
    words = name.split(maxsplit=1)
    return words[0] if words else name


def name_from_bytes(name: bytes | bytearray) -> str:
    return name.decode(errors="surrogateescape")


def name_to_bytes(name: str) -> bytes:
    return name.encode(errors="surrogateescape")


def check_new_chromosome(name: str, count: int, line: int) -> None:
    """Refuse a name from a text file that BBM cannot hold, or that would be one too many after `count`."""
    if not name:
        raise FormatError("The chromosome's name is missing.", code="bad-line", where=f"line {line}")
    if len(name_to_bytes(name)) > MAX_NAME_BYTES:
        message = f"The chromosome's name is longer than BBM's limit of {MAX_NAME_BYTES:,} bytes."
        raise FormatError(message, code="name-too-long", where=f"line {line}")
    if count >= MAX_CHROMOSOMES:
        raise too_many_chromosomes(line)


def too_many_chromosomes(line: int) -> FormatError:
    message = f"There are more chromosomes than the limit of {MAX_CHROMOSOMES:,}."
    return FormatError(message, code="too-many-chromosomes", where=f"line {line}")


def one_run(chromosome: Chromosome, start: int, end: int, value: int) -> Stretch:
    return Stretch(chromosome, start, end, Runs(array("q", [end - start]), array("B", [value])))


def merge_equal_runs(stretches: Iterable[Stretch]) -> Iterator[Stretch]:
    """Make the runs maximal: drop empty runs, and merge neighbours with the same value, also between stretches."""
    codec = bbm_codec()
    length = value = 0  # the last run seen, which the next stretch may continue
    damage = None
    try:
        for stretch in stretches:
            chromosome, start, end = stretch.chromosome, stretch.start - length, stretch.end
            runs = codec.merge(stretch.runs, (length, value))
            if stretch.ends_chromosome:
                length = 0
                yield Stretch(chromosome, start, end, runs)
            elif len(runs.lengths):
                length, value = int(runs.lengths[-1]), int(runs.values[-1])
                if len(runs.lengths) > 1:
                    yield Stretch(chromosome, start, end - length, Runs(runs.lengths[:-1], runs.values[:-1]))
    except FormatError as error:
        damage = error
    if length:
        yield one_run(chromosome, end - length, end, value)
    if damage:
        raise damage


def clipped(stretches: Iterable[Stretch], start: int, end: int) -> Iterator[Stretch]:
    """Bases `start` up to `end` from the stretches of one chromosome, reading no further than that."""
    for stretch in stretches:
        first, last = max(start, stretch.start), min(end, stretch.end)
        if first < last:
            runs = bbm_codec().clip(stretch.runs, first - stretch.start, last - stretch.start)
            yield Stretch(stretch.chromosome, first, last, runs)
        if stretch.end >= end:
            return
