"""A synthetic 10x v3 run: the files that `kallisto bus` and `bustools sort` would leave, from invented reads."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.format.header import pack_header
from busviewer.bus.format.records import BusHeader
from busviewer.bus.quality.statistics.sums_by_key import distinct, run_lengths, run_starts
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.onlist import onlist_text
from busviewer.codecs.vectorized.records import RECORD_DTYPE, Records
from busviewer.core.job import Job
from busviewer.files.output import Output

Numbers = NDArray[np.int64]

HEADER = BusHeader(1, 16, 12, b"Synthetic data from busviewer demo")
CELLS, DROPLETS, ONLIST_SIZE = 600, 18_000, 100_000
GENES, CELL_TYPES, MARKERS = 2_000, 4, 25
ALIGNED_SHARE, MISREAD_SHARE = 0.87, 0.025


class _Reference(NamedTuple):
    """Each gene's ECs are adjacent: one for each transcript, one for all, and one shared with the next gene."""

    transcript_genes: list[int]
    ecs: list[range]
    first_ec: Numbers
    ec_count: Numbers


def write_run(folder: Path, job: Job) -> None:
    """The same run every time. Files of an earlier demo are replaced."""
    job.begin("Making a sample run")
    rng = np.random.default_rng(2019)
    reference = _reference(rng)
    onlist = rng.permutation(distinct(rng.integers(0, 4**HEADER.barcode_length, ONLIST_SIZE, np.uint64)))
    reads = _reads(rng, onlist, reference)
    names = [f"SYNT{number:05}.1" for number in range(len(reference.transcript_genes))]
    genes = zip(names, reference.transcript_genes, strict=True)
    files: dict[str, Iterable[bytes]] = {
        "output.bus": (pack_header(HEADER), reads.tobytes()),
        "output.s.bus": (pack_header(HEADER), _sorted_and_merged(reads).tobytes()),
        "onlist.txt": onlist_text(onlist, HEADER),
        kallisto.MATRIX_EC: _lines(f"{ec}\t{','.join(map(str, held))}" for ec, held in enumerate(reference.ecs)),
        kallisto.TRANSCRIPTS: _lines(names),
        kallisto.T2G: _lines(f"{name}\tSYNG{gene + 1:05}\tSyn{gene + 1}" for name, gene in genes),
        kallisto.RUN_INFO: _lines([json.dumps(_run_info(reads, reference), indent="\t")]),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, pieces in files.items():
        job.check()
        with Output(folder / name, force=True) as output:
            for piece in pieces:
                output.write(piece)


def _lines(lines: Iterable[str]) -> list[bytes]:
    return ["".join(f"{line}\n" for line in lines).encode()]


def _reference(rng: np.random.Generator) -> _Reference:
    transcript_genes: list[int] = []
    ecs: list[range] = []
    first_ec = []
    for gene, isoforms in enumerate(rng.integers(1, 5, GENES).tolist()):
        own = range(len(transcript_genes), len(transcript_genes) + isoforms)
        transcript_genes += [gene] * isoforms
        first_ec.append(len(ecs))
        ecs += [range(number, number + 1) for number in own]
        if isoforms > 1:
            ecs.append(own)
        if gene % 5 == 0:
            ecs.append(range(own.start, own.stop + 1))
    return _Reference(transcript_genes, ecs, np.array(first_ec), np.diff([*first_ec, len(ecs)]))


def _reads(rng: np.random.Generator, onlist: NDArray[np.uint64], reference: _Reference) -> Records:
    """Droplets get molecules, molecules get reads, and the reads are shuffled as a sequencer delivers them."""
    sizes = np.concatenate([rng.lognormal(np.log(620), 0.42, CELLS), rng.lognormal(np.log(3), 0.6, DROPLETS)])
    droplet = np.repeat(np.arange(len(sizes)), np.ceil(sizes).astype(np.int64))
    popularity = (GENES ** rng.random(len(droplet)) ** 0.6).astype(np.int64) - 1
    is_marker = (droplet < CELLS) & (popularity < MARKERS)
    gene = rng.permutation(GENES)[popularity + is_marker * (droplet % CELL_TYPES) * MARKERS]
    umi = rng.integers(0, 4**HEADER.umi_length, len(droplet), np.uint64)
    molecule = rng.permutation(np.repeat(np.arange(len(droplet)), rng.geometric(0.5, len(droplet))))

    reads = np.zeros(len(molecule), RECORD_DTYPE)
    barcodes = onlist[droplet[molecule]]
    misread = np.flatnonzero(rng.random(len(molecule)) < MISREAD_SHARE)
    place = rng.integers(0, HEADER.barcode_length, len(misread), np.uint64)
    barcodes[misread] ^= rng.integers(1, 4, len(misread), np.uint64) << 2 * place
    reads["barcode"], reads["umi"], reads["count"] = barcodes, umi[molecule], 1
    # Most of a molecule's reads cover the same stretch, and so share an EC.
    stretch = np.where(rng.random(len(molecule)) < 0.8, molecule, np.arange(len(molecule)))
    reads["ec"] = reference.first_ec[gene[molecule]] + stretch % reference.ec_count[gene[molecule]]
    return reads


def _sorted_and_merged(reads: Records) -> Records:
    """With its rank standing for the barcode, a read fits in one word, and words sort quickly."""
    barcodes, ranks = np.unique(reads["barcode"], return_inverse=True)
    umi_bits, ec_bits = 2 * HEADER.umi_length, 16
    words = np.sort((ranks << umi_bits | reads["umi"].astype(np.int64)) << ec_bits | reads["ec"])
    starts = run_starts(words)
    records = np.zeros(len(starts), RECORD_DTYPE)
    records["count"] = run_lengths(starts, len(words))
    words = words[starts]
    records["barcode"] = barcodes[words >> umi_bits + ec_bits]
    records["umi"], records["ec"] = words >> ec_bits & 2**umi_bits - 1, words & 2**ec_bits - 1
    return records


def _run_info(reads: Records, reference: _Reference) -> dict[str, object]:
    processed = round(len(reads) / ALIGNED_SHARE)
    unique = int(np.count_nonzero(np.array([len(held) == 1 for held in reference.ecs])[reads["ec"]]))
    return {
        "n_targets": len(reference.transcript_genes),
        "n_processed": processed,
        "n_pseudoaligned": len(reads),
        "n_unique": unique,
        "p_pseudoaligned": round(100 * len(reads) / processed, 1),
        "p_unique": round(100 * unique / processed, 1),
        "call": "busviewer demo (synthetic data shaped like a 10x v3 run; nothing was sequenced)",
    }
