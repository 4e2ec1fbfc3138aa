"""A run's metrics. `inspect`, its help, the overview, the study table and the report all read this one table.

A metric with the same name as in Cell Ranger has the same meaning. All are taken after barcode correction.
"""

from collections.abc import Callable
from typing import NamedTuple

from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.results import LEAST_ALIGNED, LEAST_IN_CELLS, LEAST_LISTED, MOST_MITOCHONDRIAL
from busviewer.core.units import format_percentage


class Metric(NamedTuple):
    key: str  # in JSON
    label: str
    definition: str
    value: Callable[[Assessment], float | None]  # None where the run does not give it
    usual: str  # its range in a good run
    is_share: bool = False  # a fraction from 0 to 1, given as a percentage in JSON
    is_headline: bool = False  # it has a tile in the overview
    column: str = ""  # its title in the study table, if it is there
    study_key: str = ""  # where a study's JSON has another key for it
    needs_genes: bool = False  # it is known only where the genes are counted

    @property
    def explanation(self) -> str:
        return f"{self.definition} The usual value is {self.usual}."

    def format(self, value: float) -> str:
        return format_percentage(value) if self.is_share else f"{value:,.0f}"

    def for_json(self, value: float | None) -> float | None:
        return 100 * value if self.is_share and value is not None else value


def _median_per_cell(run: Assessment, measure: str) -> float | None:
    return float(run.cells.median) if run.cells and run.cells.count and run.cells.measure == measure else None


def _mean_reads_per_cell(run: Assessment) -> float | None:
    sequenced = run.run.facts.sequenced
    return sequenced / run.cells.count if sequenced and run.cells and run.cells.count else None


METRICS = (
    Metric(
        "totalReads",
        "Reads",
        "This is the number of reads that were sequenced. Without kallisto’s report, it is the number in the file.",
        lambda run: run.run.facts.sequenced or run.reading.before_lists.reads,
        usual="100 to 500 million for one droplet library",
        column="Reads",
        study_key="numReads",
    ),
    Metric(
        "percentagePseudoaligned",
        "Pseudoaligned reads",
        "This is the percentage of the sequenced reads that match a transcript in the index.",
        lambda run: run.run.facts.aligned_fraction,
        usual=f"over half, and at least {LEAST_ALIGNED:.0%}",
        is_share=True,
        column="Aligned",
    ),
    Metric(
        "percentageExactBarcodes",
        "Exact barcodes",
        "This is the percentage of pseudoaligned reads whose barcode is on the kit’s on-list (whitelist) before "
        "correction.",
        lambda run: run.listed.fit.fraction if run.listed else None,
        usual=f"over {LEAST_LISTED:.0%}",
        is_share=True,
        column="On list",
        study_key="percentageReadsOnOnlist",
    ),
    Metric(
        "numCells",
        "Cells",
        "This is the number of barcodes above the knee, or above your threshold. In a filtered file, every barcode "
        "is a cell. On a plate, every well that has reads is a cell.",
        lambda run: run.cells.count if run.cells else None,
        usual="500 to 20,000 for one droplet library, and about as many as you aimed for",
        column="Cells",
    ),
    Metric(
        "medianUMIsPerCell",
        "Median UMIs per cell",
        "Half of the cells have more distinct UMIs than this. "
        "A UMI is counted even if it matches no gene or several genes.",
        lambda run: _median_per_cell(run, "UMIs"),
        usual="1,000 to 20,000, depending on the cell type and the sequencing depth",
        is_headline=True,
        column="Median UMIs",
    ),
    Metric(
        "medianReadsPerCell",
        "Median reads per cell",
        "Half of the cells have more pseudoaligned reads than this. It is given for a run without UMIs.",
        lambda run: _median_per_cell(run, "reads"),
        usual="100,000 to a few million for a well of a plate, and more for a bulk sample",
        is_headline=True,
    ),
    Metric(
        "medianGenesPerCell",
        "Median genes per cell",
        "Half of the cells have counts for more genes than this in the count matrix.",
        lambda run: run.genes.median_genes if run.genes else None,
        usual="500 to 5,000, depending on the cell type and the sequencing depth",
        is_headline=True,
        column="Genes",
        needs_genes=True,
    ),
    Metric(
        "percentageMitochondrial",
        "Mitochondrial counts",
        "This is the percentage of the cells’ counts that come from mitochondrial genes. It is high in dying cells.",
        lambda run: run.genes.mitochondrial_fraction if run.genes else None,
        usual=f"under {MOST_MITOCHONDRIAL:.0%}",
        is_share=True,
        is_headline=True,
        column="Mito",
        needs_genes=True,
    ),
    Metric(
        "meanReadsPerCell",
        "Mean reads per cell",
        "This is the number of sequenced reads, divided by the number of cells.",
        _mean_reads_per_cell,
        usual="20,000 or more for gene expression in droplets",
        is_headline=True,
    ),
    Metric(
        "percentageValidBarcodes",
        "Valid barcodes",
        "This is the percentage of pseudoaligned reads whose barcode is on the kit’s on-list (whitelist) after "
        "correction.",
        lambda run: None if run.run.onlist_guessed else run.valid_fraction,
        usual=f"over {LEAST_LISTED:.0%}",
        is_share=True,
        is_headline=True,
    ),
    Metric(
        "percentageReadsInCells",
        "Reads in cells",
        "This is the percentage of reads with a valid barcode that are in cells. "
        "The rest are mostly from empty droplets.",
        lambda run: run.cells.fraction_of_reads if run.cells and run.cells.basis == "knee" else None,
        usual=f"over {LEAST_IN_CELLS:.0%}",
        is_share=True,
        is_headline=True,
    ),
    Metric(
        "percentageSaturation",
        "Saturation",
        "This is the percentage of reads with a valid barcode that repeat a molecule already seen. If it is high, "
        "more sequencing would find few new molecules.",
        lambda run: run.saturation,
        usual="30 to 90%",
        is_share=True,
        is_headline=True,
        column="Saturation",
    ),
)


def explanation_of(key: str) -> str:
    return next(metric.explanation for metric in METRICS if metric.key == key)


def measure(assessment: Assessment) -> dict[str, float | None]:
    """Each metric's value, by its key."""
    return {metric.key: metric.value(assessment) for metric in METRICS}
