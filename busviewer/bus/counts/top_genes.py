"""The genes that some records, usually one barcode's, come from."""

from dataclasses import dataclass

import numpy as np

from busviewer.bus.quality.statistics import molecules
from busviewer.bus.quality.statistics.sums_by_key import Counts
from busviewer.bus.side_files.annotation import Annotation
from busviewer.bus.side_files.kallisto import Gene
from busviewer.codecs.vectorized.records import Records
from busviewer.core.job import Job
from busviewer.core.sequences import NO_UMI


@dataclass(frozen=True)
class TopGenes:
    """Most UMIs first, or most reads where few have one. Reads that fit several genes count for none."""

    genes: list[Gene]
    umis: Counts
    reads: Counts
    unassigned_reads: int


def top_genes(records: Records, annotation: Annotation, job: Job, *, has_umis: bool = True) -> TopGenes:
    """Without t2g, transcripts take the place of genes, and without matrix.ec, ECs."""
    ecs, ec_places = np.unique(records["ec"], return_inverse=True)
    numbers: dict[Gene, int] = {}
    ec_genes = np.full(len(ecs), -1, np.int64)
    for place, ec in enumerate(ecs.tolist()):
        job.check()
        if annotation.ec_map is None:
            genes = [Gene(f"EC {ec}", f"EC {ec}")]
        else:
            genes = annotation.genes_of(annotation.transcripts_of(ec) or [])
        if len(genes) == 1:
            ec_genes[place] = numbers.setdefault(genes[0], len(numbers))
    record_genes = ec_genes[ec_places]
    assigned = record_genes >= 0
    unassigned_reads = int(records["count"][~assigned].sum(dtype=np.int64))
    records, record_genes = records[assigned], record_genes[assigned]

    # A gene's molecules in one barcode are counted as a barcode's are, with the pair standing for the barcode.
    barcode_places = np.unique(records["barcode"], return_inverse=True)[1]
    pairs = (barcode_places * len(numbers) + record_genes).astype(np.uint64)
    record_umis = records["umi"] if has_umis else np.full(len(records), NO_UMI, np.uint64)
    found = molecules.from_unsorted(pairs, record_umis, records["count"])
    owners = found.barcodes.astype(np.int64) % max(1, len(numbers))
    umis = np.bincount(owners[found.umis != NO_UMI], minlength=len(numbers))
    reads = np.bincount(owners, found.reads, len(numbers)).astype(np.int64)
    mostly_without = 2 * found.reads[found.umis == NO_UMI].sum() > found.reads.sum()
    order = np.lexsort((-umis, -reads) if mostly_without else (-reads, -umis))
    named = list(numbers)
    return TopGenes([named[number] for number in order], umis[order], reads[order], unassigned_reads)
