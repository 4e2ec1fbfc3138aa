"""Finding which of many on-lists matches a run, from a sample of its reads."""

import os
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import BusHeader
from busviewer.bus.quality.results import ListMatch
from busviewer.bus.quality.statistics.sums_by_key import Counts
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.run.model import Run
from busviewer.bus.run.names import MARKS
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.onlist import Barcodes, OnList, read_onlist
from busviewer.core.errors import BusviewerError, reading
from busviewer.core.job import Job
from busviewer.core.parallel import ordered_map, usable_cores
from busviewer.files.system import real_path

_SAMPLED_READS = 100_000
_SAMPLED_SPANS = 32
_MOST_THREADS = 2  # each holds a list of millions
_MOST_NEIGHBOURS = 30
_LIST_ENDINGS = (".txt", ".tsv", ".csv", ".txt.gz", ".tsv.gz", ".csv.gz")
_FEATURE_BASES = np.uint64(0b1111 << 14)  # the 8th and 9th of 16


class ReadSample(NamedTuple):
    barcodes: Barcodes
    reads: Counts


def try_lists(statistics: Statistics, run: Run, job: Job, folder: Path | None = None) -> tuple[ListMatch, ...]:
    """The `candidate_lists` that hold barcodes of the run's length, the best first."""
    paths = candidate_lists(run.kit_list, folder)
    sample = _uncorrected_sample(statistics, run, job)

    def attempt(path: Path) -> ListMatch | None:
        try:
            return best_form(read_onlist(path, _SilentJob(job), statistics.header), sample, statistics.header)
        except BusviewerError:
            return None

    fits = []
    job.begin("Trying on-lists", len(paths), "lists")
    for fit in ordered_map(attempt, paths, min(_MOST_THREADS, usable_cores())):
        if fit:
            fits.append(fit)
        job.advance(1)
    return tuple(sorted(fits, key=lambda fit: (-round(fit.fraction, 3), bool(fit.form))))


def candidate_lists(used: Path | None, folder: Path | None = None) -> list[Path]:
    """The lists to try: the files in `folder`, the lists in the same folder as `used`, and ngs-tools' kit lists."""
    paths = [*(_files_in(folder) if folder else ()), *_neighbours(used), *kit_lists()]
    return list({real_path(path): path for path in paths}.values())


def kit_lists() -> list[Path]:
    """The kit lists of ngs-tools, if it is installed. It is not imported, which would take seconds and need numba."""
    with suppress(ImportError, ValueError, BusviewerError):
        if (spec := find_spec("ngs_tools")) and spec.submodule_search_locations:
            folder = Path(next(iter(spec.submodule_search_locations)), "chemistry", "whitelists")
            return [path for path in _files_in(folder) if not path.name.startswith("10x_fb")]  # a translation table
    return []


def best_form(onlist: OnList, sample: ReadSample, header: BusHeader) -> ListMatch:
    """How well the list matches: as it is, or in another form if only that form matches."""

    def fraction(barcodes: Barcodes) -> float:
        return int(sample.reads.sum(where=onlist.contains(barcodes, header))) / max(1, int(sample.reads.sum()))

    own = fraction(sample.barcodes)
    if header.barcode_length == 16:
        translated = fraction(sample.barcodes ^ _FEATURE_BASES)
        if translated > max(0.1, 4 * own):
            return ListMatch(onlist.path, translated, "feature barcode")
    if other := onlist.reverse_complement_fraction(sample.barcodes, sample.reads, header):
        return ListMatch(onlist.path, other, "reverse complement")
    return ListMatch(onlist.path, own)


def sample_of_reads(barcodes: Barcodes, reads: Counts) -> ReadSample:
    """Sample reads at even steps, so that each barcode is drawn in proportion to its reads."""
    if len(barcodes) <= _SAMPLED_READS:
        return ReadSample(barcodes, reads)
    reached = np.cumsum(reads)
    drawn = np.linspace(0, reached[-1], _SAMPLED_READS, endpoint=False).astype(np.int64)
    rows = np.minimum(np.searchsorted(reached, drawn, side="right"), len(barcodes) - 1)
    return ReadSample(np.sort(barcodes[rows]), np.ones(len(rows), np.int64))


def _uncorrected_sample(statistics: Statistics, run: Run, job: Job) -> ReadSample:
    """Sample the raw file if there is one.

    A corrected file has lost the barcodes that would identify the right list.
    """
    raw = run.uncorrected
    if raw and run.opened.is_corrected:
        with suppress(BusviewerError), open_records(raw.path, job) as source:
            spans = list(source.spans())
            barcodes, lengths = [np.empty(0, np.uint64)], [np.empty(0, np.int64)]
            for span in spans[:: len(spans) // _SAMPLED_SPANS + 1]:
                job.check()
                runs = source.barcode_runs(span)
                barcodes.append(np.array(runs.barcodes, np.uint64))
                lengths.append(np.array(runs.lengths, np.int64))
            return sample_of_reads(np.concatenate(barcodes), np.concatenate(lengths))
    return sample_of_reads(statistics.table.barcodes, statistics.table.reads)


def _neighbours(used: Path | None) -> list[Path]:
    """`used`, and the other lists in its folder, where a lab often keeps all its kits' lists.

    A run's own folder is skipped, because its other lists were made from its records.
    """
    if not used:
        return []
    with suppress(BusviewerError):
        if not kallisto.files_in(used.parent, MARKS):
            lists = [path for path in _files_in(used.parent) if path.name.lower().endswith(_LIST_ENDINGS)]
            return [used, *(path for path in lists[:_MOST_NEIGHBOURS] if path.name != kallisto.GUESSED_LIST)]
    return [used]


def _files_in(folder: Path) -> list[Path]:
    with reading(folder):
        names = sorted(name for name in os.listdir(folder) if not name.startswith("."))
    return [folder / name for name in names if name != kallisto.CELL_LIST and os.path.isfile(folder / name)]


class _SilentJob(Job):
    """A job that is cancelled with its parent, but does not report progress to it."""

    def __init__(self, parent: Job) -> None:
        super().__init__()
        self._parent = parent

    def check(self) -> None:
        self._parent.check()
