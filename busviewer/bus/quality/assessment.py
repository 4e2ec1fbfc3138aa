"""What is known of a run's quality, as plain data. `assess` makes it, and metrics and diagnoses are drawn from it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from busviewer.bus.quality.results import (
    Cells,
    GeneMetrics,
    Listed,
    ListMatch,
    SampleMetrics,
    Stage,
    TopBarcode,
    UmiUse,
)
from busviewer.bus.run.model import Layout, Run
from busviewer.core.findings import Finding

if TYPE_CHECKING:  # these need numpy
    from busviewer.bus.quality.cells import CellCall
    from busviewer.bus.quality.curve import Curve
    from busviewer.bus.quality.reading import Reading


@dataclass(frozen=True)
class Assessment:
    """Everything known about a run's quality. A value that cannot be known is None."""

    run: Run
    reading: "Reading"
    layout: Layout
    curve: "Curve"  # the reading's, unless the user chose a threshold in the other measure
    call: "CellCall"
    cells: Cells | None
    estimated_cells: Cells | None  # ignoring the user's threshold; the diagnoses use these
    file_is_filtered: bool  # judged by the opened file's name, or by its lack of empty droplets
    should_have_knee: bool
    listed: Listed | None
    valid_fraction: float | None
    saturation: float | None
    dominant: TopBarcode | None
    fixed_bases: list[str]
    umi_use: UmiUse | None
    samples: tuple[SampleMetrics, ...]
    fits: tuple[ListMatch, ...] | None  # None unless other lists were tried
    genes: GeneMetrics | None  # None unless the genes were counted
    findings: tuple[Finding, ...] = ()  # the leading cause first

    @property
    def flow(self) -> list[Stage]:
        """Where the reads went. Each stage is a part of the one before."""
        facts, source, reads = self.run.facts, self.run.source, self.reading.statistics.reads
        stages = [Stage("Sequenced", facts.sequenced)] if facts.sequenced else []
        if facts.pseudoaligned is not None or not source.is_corrected:
            stages.append(Stage("Pseudoaligned", max(facts.pseudoaligned or 0, self.reading.before_lists.reads)))
        if self.reading.has_all_valid_reads and not self.run.onlist_guessed:
            stages.append(Stage("On the list, once corrected", reads))
        elif self.listed:
            stages.append(Stage("On the list", max(self.listed.reads, reads if self.reading.is_corrected else 0)))
        if self.cells and not source.part:  # the other half's reads are not lost
            in_cells = self.cells.reads
            if stages:
                in_cells = min(in_cells, stages[-1].reads)
            stages.append(Stage("In cells", in_cells))
        return stages
