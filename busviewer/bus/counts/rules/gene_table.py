"""Each EC's genes, from matrix.ec, transcripts.txt, t2g and the list of nascent transcripts."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.counts.rules.number_sets import Mask, Numbers, NumberSets
from busviewer.bus.side_files.ec_map import EcMap
from busviewer.bus.side_files.kallisto import read_names
from busviewer.bus.side_files.t2g import Gene, T2g, advice_on_missing, read_t2g
from busviewer.core.errors import FormatError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job, without_progress
from busviewer.core.units import plural

LAYERS = ("mature", "nascent", "ambiguous")
NO_GENE = -1

# How these genes' names start in vertebrates and in the fly. An index of two species puts its genome's name before.
_MITOCHONDRIAL = re.compile(r"(?:^|_)mt[-:]", re.IGNORECASE)


class GeneFiles(NamedTuple):
    """The files that give each EC its genes. Without `t2g`, each transcript is its own gene."""

    matrix_ec: Path
    transcripts: Path
    t2g: Path | None
    nascent: Path | None = None


class Splicing(NamedTuple):
    transcripts: NumberSets  # of each EC
    mature_genes: NumberSets  # those of each EC's mature transcripts
    is_nascent: Mask  # for each transcript

    def layers(self, owners: Numbers, transcripts: NDArray[Any], count: int) -> Numbers:
        """The index in `LAYERS` for each of `count` sets of transcripts. An empty set is nascent, as in bustools."""
        nascent = self.is_nascent.take(transcripts)
        has_mature, has_nascent = (np.bincount(owners[kind], minlength=count) > 0 for kind in (~nascent, nascent))
        return np.where(has_mature, 2 * has_nascent, 1)  # 0 is mature, 1 nascent, and 2 both (ambiguous)


class GeneSets:
    """The `genes`, which are the matrix's columns, of ECs numbered from 0.

    A count is kept under a slot: its gene's number times `layer_count`, plus its layer. `slots` has that of each
    EC with one gene, `NO_GENE`, or for an EC with several genes a lower number of its own.
    """

    def __init__(self, genes: list[Gene], ec_genes: NumberSets, splicing: Splicing | None = None) -> None:
        self.genes, self.ec_genes, self.splicing = genes, ec_genes, splicing
        self.layer_count = len(LAYERS) if splicing else 1
        self.has_one_transcript: Mask | None = None
        self.slots = self._slots()

    def rows(self, ecs: NDArray[np.int32]) -> Numbers:
        """Each EC's index in `slots` and in the sets."""
        return ecs.astype(np.int64)

    def _slots(self) -> NDArray[np.int32]:
        sets = self.ec_genes
        slots = np.where(sets.sizes > 0, NO_GENE - 1 - np.arange(len(sets.sizes)), NO_GENE).astype(np.int32)
        single = np.flatnonzero(sets.sizes == 1)
        slots[single] = sets.members[sets.starts[single]] * self.layer_count
        if self.splicing:
            transcripts = self.splicing.transcripts
            nascent = np.add.reduceat(
                self.splicing.is_nascent[transcripts.members], transcripts.starts[:-1], dtype="i4"
            )
            slots[single] += np.where(nascent < transcripts.sizes, 2 * (nascent > 0), 1)[single]
        return slots


class GeneTable(GeneSets):
    """The gene sets of a matrix.ec."""

    def __init__(self, ec_map: EcMap, transcripts: Sequence[str], t2g: T2g, nascent: Collection[str] | None) -> None:
        self._ec_map, self._transcripts = ec_map, transcripts
        genes, gene_of = t2g.genes, _gene_numbers(transcripts, t2g)
        self.is_as_bustools = t2g.is_as_bustools
        splicing = None if nascent is None else self._splicing(gene_of, len(genes), transcripts, set(nascent))
        super().__init__(genes, NumberSets(self._mapped(gene_of), len(genes)), splicing)
        rows = np.arange(len(ec_map))
        self._ecs_are_rows = np.array_equal(ec_map.rows(rows), rows)
        self.has_one_transcript = ec_map.sizes(rows) == 1

    @cached_property
    def is_mitochondrial(self) -> Mask:
        """Whether each gene is mitochondrial, judged by its name."""
        return np.array([bool(_MITOCHONDRIAL.search(gene.name)) for gene in self.genes], np.bool_)

    def ecs_with_any(self, transcripts: set[str]) -> Mask:
        listed = np.array([0 if name in transcripts else NO_GENE for name in self._transcripts], np.int32)
        found: Mask = NumberSets(self._mapped(listed), 1).sizes > 0
        return found

    def rows(self, ecs: NDArray[np.int32]) -> Numbers:
        """Each EC's row in matrix.ec. Raises for an EC that the file lacks."""
        rows = ecs.astype(np.int64)
        if self._ecs_are_rows and ecs.view(np.uint32).max(initial=0) < len(self.slots):
            return rows
        rows = self._ec_map.rows(rows)
        if (rows < 0).any():
            raise FormatError(
                f"The records use EC {ecs[rows.argmin()]}, which is not among the {len(self.slots):,} in this file.",
                code="missing-ec",
                path=self._ec_map.path,
                advice="The file is cut short or from another run: use the one that kallisto wrote with these records.",
            )
        return rows

    def _mapped(self, values: NDArray[np.int32]) -> Iterator[tuple[int, Numbers, NDArray[np.int32]]]:
        """Batches for `NumberSets`: the `values` of each EC's transcripts, leaving out negative ones."""
        for rows, transcripts in self._ec_map.batches():
            owners, found = np.repeat(rows - rows[0], self._ec_map.sizes(rows)), values.take(transcripts)
            yield (len(rows), owners, found) if found.min() >= 0 else (len(rows), owners[found >= 0], found[found >= 0])

    def _splicing(
        self, gene_of: NDArray[np.int32], genes: int, transcripts: Sequence[str], nascent: set[str]
    ) -> Splicing:
        is_nascent = np.fromiter(map(nascent.__contains__, transcripts), np.bool_, len(transcripts))
        return Splicing(
            NumberSets(self._mapped(np.arange(len(transcripts), dtype=np.int32)), len(transcripts)),
            NumberSets(self._mapped(np.where(is_nascent, NO_GENE, gene_of)), genes),
            is_nascent,
        )


def _gene_numbers(transcripts: Sequence[str], t2g: T2g) -> NDArray[np.int32]:
    """Each transcript's column."""
    found: Iterable[Gene | None] = map(t2g.by_transcript.get, transcripts)
    if list(t2g.by_transcript) == transcripts:  # as `kb ref` writes it, which spares looking each one up
        found = t2g.by_transcript.values()
    numbers: dict[Gene | None, int] = {gene: number for number, gene in enumerate(t2g.genes)}
    return np.fromiter(map(numbers.get, found, repeat(NO_GENE)), np.int32, len(transcripts))


def load_gene_table(files: GeneFiles, job: Job, threads: int = 1) -> GeneTable:
    """Read each EC's genes. Raises if the files do not belong together, and reports what they lack."""

    def read_texts() -> tuple[list[str], T2g, list[str] | None]:
        quiet = without_progress(job)
        transcripts = read_names(files.transcripts, quiet)
        t2g = read_t2g(files.t2g, quiet, transcripts) if files.t2g else T2g.without_genes(transcripts)
        return transcripts, t2g, read_names(files.nascent, quiet) if files.nascent else None

    with ThreadPoolExecutor(1, "busviewer-worker") as pool:
        texts = pool.submit(read_texts)
        if threads < 2:
            texts.result()
        ec_map = EcMap(files.matrix_ec, job)
        return _checked_table(files, ec_map, *texts.result(), job)


def _checked_table(
    files: GeneFiles,
    ec_map: EcMap,
    transcripts: list[str],
    t2g: T2g,
    nascent: list[str] | None,
    job: Job,
) -> GeneTable:
    if ec_map.highest_transcript >= len(transcripts):
        raise FormatError(
            f"This file lists {plural(len(transcripts), 'transcript')}, but {ec_map.path.name} refers to number "
            f"{ec_map.highest_transcript:,}.",
            code="missing-transcript",
            path=files.transcripts,
            advice=(
                "The two files are from different runs, or this one is cut short. "
                "Use those that kallisto wrote together."
            ),
        )
    if transcripts and not t2g.genes:
        message = f"The t2g has a gene for none of the {len(transcripts):,} transcripts in {files.transcripts.name}."
        advice = advice_on_missing(transcripts[0], t2g.by_transcript, "t2g")
        raise FormatError(message, code="t2g-mismatch", path=files.t2g, advice=advice)
    findings = list(t2g.findings)
    if files.nascent and transcripts:
        findings += _judge_nascent(set(nascent or ()), transcripts, t2g, files)
    for finding in findings:
        job.report(finding)
    return GeneTable(ec_map, transcripts, t2g, nascent)


def _judge_nascent(nascent: set[str], transcripts: list[str], t2g: T2g, files: GeneFiles) -> list[Finding]:
    where = files.nascent.name if files.nascent else ""
    if nascent.isdisjoint(transcripts):
        message = (
            f"This list has none of the transcripts in {files.transcripts.name}, so all counts are treated as mature."
        )
        advice = advice_on_missing(transcripts[0], nascent, "list")
        return [Finding(Severity.WARNING, "nascent-mismatch", message, where, advice=advice)]
    named_as_gene = [gene.id for gene in t2g.genes if t2g.by_transcript.get(gene.id) == gene]
    if 2 * len(named_as_gene) > len(t2g.genes) and nascent.isdisjoint([*named_as_gene, transcripts[-1]]):
        message = (
            "This list seems to hold the mature transcripts (cDNA). "
            "kb puts the nascent ones last and names each after its "
            "gene, and this list has none of those. If so, the mature and the nascent counts are swapped."
        )
        advice = "Use the second list that kb ref wrote, which is often called nascent.txt."
        return [Finding(Severity.WARNING, "nascent-is-cdna", message, where, advice=advice)]
    return []
