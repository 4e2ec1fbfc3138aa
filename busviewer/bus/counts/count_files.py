"""The files of `bustools count --genecounts`."""

import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from busviewer.bus.counts.earlier_matrix import Leftovers, is_matrix
from busviewer.bus.counts.labels import SAMPLE_BASES, spelled
from busviewer.bus.counts.matrix_market import MatrixFile, MatrixLines
from busviewer.bus.counts.output_set import Opener, OutputSet
from busviewer.bus.counts.rules.counting import Counting
from busviewer.bus.counts.rules.gene_table import GeneFiles, GeneTable, load_gene_table
from busviewer.bus.counts.rules.inputs import open_inputs
from busviewer.bus.counts.rules.molecules import Rules, count_records
from busviewer.bus.counts.rules.record_order import SortResources
from busviewer.bus.counts.rules.rows import Rows, empty_matrix
from busviewer.bus.format.header import PLAUSIBLE_BASES
from busviewer.bus.format.records import BusHeader
from busviewer.core.errors import PathName
from busviewer.core.job import Job
from busviewer.core.sequences import MAX_BASES

_MATRICES = (".mtx", ".2.mtx", ".ambiguous.mtx")
_GENES, _BARCODES, _SAMPLES = ".genes.txt", ".barcodes.txt", ".barcodes.prefix.txt"


class Shape(NamedTuple):
    barcodes: int
    genes: int


def count_files(
    sources: Sequence[PathName], prefix: str, files: GeneFiles, rules: Rules, job: Job, *, force: bool, threads: int
) -> Shape:
    """Count the records and write the files. As in bustools, a folder as `prefix` gets output.mtx and so on."""
    if prefix.endswith(("/", os.sep)) or os.path.isdir(prefix):
        prefix = os.path.join(prefix, "output")
    matrix_endings = _MATRICES if files.nascent else _MATRICES[:1]
    endings = (*matrix_endings, _GENES, _BARCODES, _SAMPLES)
    paths = [Path(prefix + ending) for ending in endings]
    outputs = OutputSet(paths, [*sources, *filter(None, files)], force, partial(_leftovers, prefix))
    with open_inputs(sources, job) as streams:
        table = load_gene_table(files, job, threads)
        for finding in rules.findings:
            job.report(finding)

        def write(blocks: Iterator[Rows]) -> int:
            with outputs.writing(job) as open_output:
                return _write(blocks, prefix, open_output, table, streams[0].header, job)

        count = partial(count_records, table=table, rules=rules)
        rows = Counting(streams, count, rules, None, job, threads, SortResources(outputs.nearest_folder)).run(write)
    return Shape(rows, len(table.genes))


def _leftovers(prefix: str, written: Sequence[Path], had_matrix: bool) -> Leftovers:
    found = Leftovers([], [])
    for ending in (*_MATRICES, _SAMPLES):
        path = Path(prefix + ending)
        if path in written or not path.exists():
            continue
        # x.2.mtx may be the matrix of a count with the prefix x.2.
        is_part = ending == _SAMPLES or (is_matrix(path) and not path.with_suffix(_BARCODES).exists())
        if had_matrix and is_part:
            found.certain.append(path)
        else:
            found.doubtful.append(path)
    return found


def _write(
    blocks: Iterator[Rows], prefix: str, open_output: Opener, table: GeneTable, header: BusHeader, job: Job
) -> int:
    matrices = [MatrixFile(open_output(Path(prefix + ending))) for ending in _MATRICES[: table.layer_count]]
    open_output(Path(prefix + _GENES)).write("".join(f"{gene.id}\n" for gene in table.genes).encode())
    barcode_file, sample_file = open_output(Path(prefix + _BARCODES)), None
    lines, rows, entries = MatrixLines(len(table.genes)), 0, 0
    length = header.barcode_length if header.barcode_length <= PLAUSIBLE_BASES else MAX_BASES
    for block in blocks:
        for number, file in enumerate(matrices):
            matrix = block.by_gene((number,))
            file.add(lines.text(matrix, rows), len(matrix.values))
        barcodes = block.metrics["barcode"]
        barcode_file.write(spelled(barcodes, length, "\n").tobytes())
        samples = barcodes >> np.uint64(2 * length)
        if samples.any():  # and so in all later blocks
            if sample_file is None:
                sample_file = open_output(Path(prefix + _SAMPLES))
                sample_file.write((b"A" * SAMPLE_BASES + b"\n") * rows)
            sample_file.write(spelled(samples, SAMPLE_BASES, "\n").tobytes())
        rows += len(block)
        entries += len(block.slots.values)
    for file in matrices:
        file.finish(rows, len(table.genes))
    if not entries:
        job.report(empty_matrix(rows))
    return rows
