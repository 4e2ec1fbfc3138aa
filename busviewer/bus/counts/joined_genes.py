"""The columns of a matrix of several runs: every gene of any of them, matched by id."""

from collections.abc import Callable, Sequence

import numpy as np

from busviewer.bus.counts.rules.rows import Sparse
from busviewer.bus.side_files.t2g import Gene
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity
from busviewer.core.units import plural

_NAMED_RUNS = 10


class JoinedGenes:
    """The genes of several runs: those of the first run in its order, and then each new one as it appears."""

    def __init__(self) -> None:
        self.genes: list[Gene] = []
        self._columns: dict[str, int] = {}
        self._runs: dict[frozenset[str], list[str]] = {}  # by their genes

    def add(self, run: str, genes: Sequence[Gene]) -> Callable[[Sparse], Sparse]:
        """Add a run's genes, and return a function that moves its values to the joined columns.

        Raises if it has too few genes in common with another run.
        """
        ids = frozenset(gene.id for gene in genes)
        for others, (other_run, *_) in self._runs.items():
            shared = len(ids & others)
            if 2 * shared < max(len(ids), len(others)):
                message = (
                    f"{run} has {plural(len(ids), 'gene')} and {other_run} has {len(others):,}, but they have only "
                    f"{shared:,} in common, which is under half. "
                    "They may be from different species, or their gene ids may have "
                    "different versions."
                )
                advice = "Export them separately, or count them with the same t2g."
                raise BusviewerError(message, code="genes-differ", advice=advice)
        self._runs.setdefault(ids, []).append(run)
        for gene in genes:
            column = self._columns.setdefault(gene.id, len(self.genes))
            if column == len(self.genes):
                self.genes.append(gene)
            elif self.genes[column].name == gene.id:  # an earlier t2g had no names
                self.genes[column] = gene
        columns = np.array([self._columns[gene.id] for gene in genes], np.int32)
        is_in_order = bool((columns[1:] > columns[:-1]).all())

        def moved(matrix: Sparse) -> Sparse:
            new_columns = columns.take(matrix.columns)
            if is_in_order:
                return matrix._replace(columns=new_columns)
            order = np.argsort(matrix.rows << 32 | new_columns)
            return Sparse(matrix.starts, new_columns.take(order), matrix.values.take(order))

        return moved

    def findings(self) -> list[Finding]:
        lacks = [
            f"{run} lacks {len(self.genes) - len(ids):,}"
            for ids, runs in self._runs.items()
            for run in runs
            if len(ids) < len(self.genes)
        ]
        if not lacks:
            return []
        listing = ", ".join(lacks if len(lacks) <= _NAMED_RUNS else [*lacks[:_NAMED_RUNS], "and so on"])
        message = (
            f"The runs’ lists of genes differ. Of the {len(self.genes):,} genes in all, {listing}. "
            "A run has 0 for a gene that it lacks, although that gene was not measured."
        )
        return [Finding(Severity.WARNING, "genes-differ", message, advice="Count all runs with the same index.")]
