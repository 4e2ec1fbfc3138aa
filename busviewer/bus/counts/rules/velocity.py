"""kb's old velocity workflow, which counts the spliced and the unspliced records separately, by their ECs."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from busviewer.bus.counts.rules.gene_table import GeneTable
from busviewer.bus.counts.rules.molecules import Rules, count_records
from busviewer.bus.counts.rules.number_sets import Mask
from busviewer.bus.counts.rules.rows import Layers, Rows, summed
from busviewer.bus.format.open_records import open_records
from busviewer.bus.quality.correction import take_records
from busviewer.bus.side_files.kallisto import read_names
from busviewer.codecs.vectorized.records import Records, as_array
from busviewer.core.job import Job


class Capture(NamedTuple):
    """The ECs of one layer: those with no transcript in a list or, without the list, those in kb's file for it."""

    path: Path
    is_list: bool

    def ecs(self, table: GeneTable, job: Job) -> Mask:
        if self.is_list:
            return ~table.ecs_with_any(set(read_names(self.path, job)))
        found = np.zeros(len(table.slots), np.bool_)
        with open_records(self.path, job) as source:
            for rows in source.map_records(lambda data: table.rows(as_array(data)["ec"]), job, "Reading ECs", 1):
                found[rows] = True
        return found


def count_captured(
    pieces: Sequence[Records], table: GeneTable, rules: Rules, captured: Sequence[Mask], layers: Layers
) -> Rows:
    """As `count_records`, with a layer for each set of ECs. The rows' metrics cover all records."""
    metrics, records = count_records(pieces, table, rules).metrics, np.concatenate(pieces)
    ecs, width = table.rows(records["ec"]), len(table.genes) * layers.count
    keys, values = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for layer, is_captured in enumerate(captured):
        if len(part := take_records(records, np.flatnonzero(is_captured.take(ecs)))):
            counted = count_records([part], table, rules)
            rows = np.searchsorted(metrics["barcode"], counted.metrics["barcode"])
            metrics["captured_reads"][rows] += counted.metrics["reads"]
            keys.append(rows.take(counted.slots.rows) * width + counted.slots.columns * layers.count + layer)
            values.append(counted.slots.values)
    return Rows(metrics, summed(np.concatenate(keys), np.concatenate(values), len(metrics), width), layers)
