"""Rename a track's chromosomes to match a reference."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.tracks.format.reference import listed, match_names, other_lengths
from busviewer.tracks.format.stretches import Chromosome, Stretch, one_run

_RIGHT_TRACK = "Use a track of the genome that the reads were aligned to."
_OTHER_ASSEMBLY = Advice(
    f"{_RIGHT_TRACK} If this one was made from text without chromosome sizes, convert that text with --reference.",
    _RIGHT_TRACK,
)


class Renaming:
    """Renames chromosomes but keeps their order, so that it can be undone. Missing ones are added last, as zeros."""

    def __init__(self, chromosomes: Sequence[Chromosome], reference: Mapping[str, int], *, is_bbm: bool) -> None:
        self.count = len(reference)
        self._chromosomes = chromosomes
        pairs = list(zip(match_names(chromosomes, reference), map(Chromosome._make, reference.items()), strict=True))
        self._wanted = {number: wanted for number, wanted in pairs if number is not None}
        self._lacking = [wanted for number, wanted in pairs if number is None]
        if not self._wanted:
            ours, theirs = (", ".join(each.label for each in some[:3]) for some in (chromosomes, self._lacking))
            message = (
                "The track and the reference have no chromosome in common, so nothing was written. "
                f"The track starts with {ours or 'none'}, and the reference with {theirs}."
            )
            raise BusviewerError(message, code="other-assembly", advice=_RIGHT_TRACK)
        if lengths := other_lengths((wanted, chromosomes[number]) for number, wanted in self._wanted.items()):
            message = f"The reference seems to be another assembly, so nothing was written. {lengths}"
            raise BusviewerError(message, code="other-assembly", advice=_OTHER_ASSEMBLY if is_bbm else _RIGHT_TRACK)

    def applied(self, stretches: Iterable[Stretch]) -> Iterator[Stretch]:
        """Rename the maximal stretches of a whole track."""
        number = -1
        for stretch in stretches:
            if stretch.start == 0:
                number += 1
            if wanted := self._wanted.get(number):
                yield stretch._replace(chromosome=wanted)
        for wanted in self._lacking:
            yield one_run(wanted, 0, wanted.length, 0)

    def findings(self) -> Iterator[Finding]:
        pairs = [(each, self._wanted.get(number)) for number, each in enumerate(self._chromosomes)]
        if renamed := [f"{old.label} to {new.label}" for old, new in pairs if new and new.name != old.name]:
            yield Finding(Severity.NOTE, "chromosomes-renamed", f"Renamed {listed(renamed)}.")
        if spare := [old.label for old, new in pairs if not new]:
            message = f"Left out {listed(spare)} (not in the reference)."
            yield Finding(Severity.NOTE, "chromosomes-left-out", message)
