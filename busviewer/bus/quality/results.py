"""The small results that an assessment is made of, and the limits that they are compared with."""

from pathlib import Path
from typing import Literal, NamedTuple

from busviewer.bus.side_files.threshold import Measure as Measure

# The limits at which Cell Ranger warns, as fractions of the reads.
LEAST_ALIGNED = 0.3
LEAST_LISTED = 0.75
LEAST_IN_CELLS = 0.7
# Our own limits: below these a run has failed, and above the last its cells were probably dying.
FAILED_ALIGNED = 0.1
FAILED_LISTED = 0.5
MOST_MITOCHONDRIAL = 0.3

Basis = Literal["knee", "filtered", "wells", "guess"]
ListForm = Literal["", "reverse complement", "feature barcode"]


class Cells(NamedTuple):
    """The barcodes with at least `threshold` UMIs or reads. A second plausible knee gives the `other_` values."""

    count: int  # type: ignore[assignment]  # hides tuple.count, which means nothing here
    threshold: int  # the lowest, where samples have their own
    measure: Measure
    median: float
    reads: int
    fraction_of_reads: float
    basis: Basis
    other_count: int | None = None
    other_threshold: int | None = None


class GeneMetrics(NamedTuple):
    """Metrics of the cells' gene counts. `mitochondrial_fraction` is None if the run has no mitochondrial genes."""

    median_genes: float | None
    mitochondrial_fraction: float | None


class Stage(NamedTuple):
    """A stage of processing, and the number of reads that reached it."""

    label: str
    reads: int


class SampleMetrics(NamedTuple):
    number: int
    name: str
    barcodes: int
    reads: int
    umis: int


class ListMatch(NamedTuple):
    """How well an on-list matches a run: the fraction of reads on it, in the `form` that matches best."""

    path: Path
    fraction: float
    form: ListForm = ""

    @property
    def name(self) -> str:
        return self.path.name


class Listed(NamedTuple):
    """The reads on the kit's list. If these are not the raw reads, `qualifier` says which they are."""

    fit: ListMatch
    reads: int
    qualifier: str = ""
    other_form: ListMatch | None = None


class TopBarcode(NamedTuple):
    bases: str
    fraction: float
    in_each_sample: bool


class UmiUse(NamedTuple):
    largest_fraction: float  # the fraction of the possible UMIs that the largest barcode uses
    molecules: float  # estimated, including those that share a UMI with another
