"""A synthetic kb project: a good 10x v3 run, and a run that was counted with the wrong kit's on-list."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.format.header import pack_header
from busviewer.bus.format.records import BusHeader
from busviewer.bus.quality.correction import Corrector
from busviewer.bus.quality.statistics.sums_by_key import distinct, run_lengths, run_starts
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.onlist import Barcodes, Column, OnList, is_among, onlist_text
from busviewer.codecs.vectorized.records import RECORD_DTYPE, Records
from busviewer.core.job import Job
from busviewer.files.output import Output, make_folder

Numbers = NDArray[np.int64]

HEADER = BusHeader(1, 16, 12, b"Synthetic data from busviewer demo")
CELLS, DROPLETS, ONLIST_SIZE = 600, 18_000, 100_000
GENES, MITOCHONDRIAL, CELL_TYPES, MARKERS = 2_000, 13, 4, 25
ALIGNED_FRACTION, MISREAD_FRACTION = 0.87, 0.025
GOOD, FAILED = "run", "failed-run"

_T2G, _USED_LIST, _OTHER_LIST = "ref/t2g.txt", "lists/kit-a.txt", "lists/kit-b.txt"
_FAILED_CELLS, _SHARED_BARCODES = 150, 2_000


class _Reference(NamedTuple):
    """Each gene's ECs are adjacent: one for each transcript, one for all, and one shared with the next gene."""

    transcript_genes: list[int]
    ecs: list[range]
    first_ec: Numbers
    ec_count: Numbers


def write_runs(project: Path, job: Job) -> None:
    """Write both runs, with the same content every time. Files of an earlier demo are replaced."""
    job.begin("Making sample runs")
    rng = np.random.default_rng(2019)
    reference = _reference(rng)
    kit_a = _kit(rng)
    good = _reads(rng, kit_a, reference, CELLS)
    kit_b = rng.permutation(distinct(np.concatenate([_kit(rng), kit_a[-_SHARED_BARCODES:]])))
    failed = _reads(rng, kit_b, reference, _FAILED_CELLS)
    names = [f"SYNT{number:05}.1" for number in range(len(reference.transcript_genes))]
    genes = zip(names, reference.transcript_genes, strict=True)
    t2g = _lines(f"{name}\tSYNG{gene + 1:05}\t{_gene_name(gene)}" for name, gene in genes)
    used_list = list(onlist_text(kit_a, HEADER))
    files: dict[str, Iterable[bytes]] = {
        _T2G: t2g,
        _USED_LIST: used_list,
        _OTHER_LIST: onlist_text(kit_b, HEADER),
        f"{GOOD}/{kallisto.T2G}": t2g,
        f"{GOOD}/{kallisto.ONLIST}": used_list,
        f"{GOOD}/output.s.bus": _bus(_sorted_and_merged(good)),
    }
    for run, reads in (GOOD, good), (FAILED, failed):
        job.check()
        own = _run_files(run, reads, np.sort(kit_a), reference) | {kallisto.TRANSCRIPTS: _lines(names)}
        files |= {f"{run}/{name}": pieces for name, pieces in own.items()}
    for name, pieces in files.items():
        job.check()
        make_folder((project / name).parent)
        with Output(project / name, force=True) as output:
            for piece in pieces:
                output.write(piece)


def _gene_name(gene: int) -> str:
    prefix = "MT-" if gene < MITOCHONDRIAL else ""
    return f"{prefix}Syn{gene + 1}"


def _run_files(name: str, reads: Records, onlist: Barcodes, reference: _Reference) -> dict[str, Iterable[bytes]]:
    """The files that `kb count` writes, except for the count matrix."""
    column = Column(HEADER.barcode_length, onlist, onlist)
    verdicts = Corrector(OnList(Path(_USED_LIST), (column,)), HEADER).judge(reads)
    corrected, kept = reads.copy(), verdicts.listed.copy()
    corrected["barcode"][verdicts.moved], kept[verdicts.moved] = verdicts.targets, True
    return {
        "output.bus": _bus(reads),
        "output.unfiltered.bus": _bus(_sorted_and_merged(corrected[kept])),
        kallisto.MATRIX_EC: _lines(
            f"{ec}\t{','.join(map(str, transcripts))}" for ec, transcripts in enumerate(reference.ecs)
        ),
        kallisto.RUN_INFO: _json(_run_info(reads, reference)),
        kallisto.INSPECT: _json(_inspect(reads, onlist, int(np.count_nonzero(verdicts.listed)))),
        kallisto.KB_INFO: _json(_kb_info(name)),
    }


def _kit(rng: np.random.Generator) -> Barcodes:
    return rng.permutation(distinct(rng.integers(0, 4**HEADER.barcode_length, ONLIST_SIZE, np.uint64)))


def _bus(records: Records) -> list[bytes]:
    return [pack_header(HEADER), records.tobytes()]


def _json(report: dict[str, object]) -> list[bytes]:
    return _lines([json.dumps(report, indent="\t")])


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


def _reads(rng: np.random.Generator, onlist: Barcodes, reference: _Reference, cells: int) -> Records:
    """Simulate the molecules of each droplet and the reads of each molecule, in random order as from a sequencer."""
    empty = DROPLETS * cells // CELLS
    sizes = np.concatenate([rng.lognormal(np.log(620), 0.42, cells), rng.lognormal(np.log(3), 0.6, empty)])
    droplet = np.repeat(np.arange(len(sizes)), np.ceil(sizes).astype(np.int64))
    popularity = (GENES ** rng.random(len(droplet)) ** 0.6).astype(np.int64) - 1
    is_marker = (droplet < cells) & (popularity < MARKERS)
    marker_offset = np.where(is_marker, (droplet % CELL_TYPES) * MARKERS, 0)
    gene = rng.permutation(GENES)[popularity + marker_offset]
    # A few percent of a cell's molecules are mitochondrial, and many more of a dying one's.
    mitochondrial_fractions = rng.lognormal(np.log(0.04), 0.35, len(sizes)) * np.where(
        rng.random(len(sizes)) < 0.04, 6, 1
    )
    mitochondrial = np.flatnonzero(rng.random(len(droplet)) < mitochondrial_fractions[droplet])
    gene[mitochondrial] = rng.integers(0, MITOCHONDRIAL, len(mitochondrial))
    umi = rng.integers(0, 4**HEADER.umi_length, len(droplet), np.uint64)
    molecule = rng.permutation(np.repeat(np.arange(len(droplet)), rng.geometric(0.5, len(droplet))))

    reads = np.zeros(len(molecule), RECORD_DTYPE)
    barcodes = onlist[droplet[molecule]]
    misread = np.flatnonzero(rng.random(len(molecule)) < MISREAD_FRACTION)
    position = rng.integers(0, HEADER.barcode_length, len(misread), np.uint64)
    barcodes[misread] ^= rng.integers(1, 4, len(misread), np.uint64) << 2 * position
    reads["barcode"], reads["umi"], reads["count"] = barcodes, umi[molecule], 1
    # Most of a molecule's reads cover the same stretch, and so share an EC.
    stretch = np.where(rng.random(len(molecule)) < 0.8, molecule, np.arange(len(molecule)))
    reads["ec"] = reference.first_ec[gene[molecule]] + stretch % reference.ec_count[gene[molecule]]
    return reads


def _sorted_and_merged(reads: Records) -> Records:
    """Sort the reads and merge equal ones. For speed, each is packed into one integer: barcode rank, UMI and EC."""
    barcodes, ranks = np.unique(reads["barcode"], return_inverse=True)
    umi_bits, ec_bits = 2 * HEADER.umi_length, 16
    words = np.sort((ranks << umi_bits | reads["umi"].astype(np.int64)) << ec_bits | reads["ec"])
    starts = run_starts(words)
    records = np.zeros(len(starts), RECORD_DTYPE)
    records["count"] = run_lengths(starts, len(words))
    words = words[starts]
    records["barcode"] = barcodes[words >> (umi_bits + ec_bits)]
    records["umi"] = (words >> ec_bits) & (2**umi_bits - 1)
    records["ec"] = words & (2**ec_bits - 1)
    return records


def _run_info(reads: Records, reference: _Reference) -> dict[str, object]:
    processed = round(len(reads) / ALIGNED_FRACTION)
    unique = int(np.count_nonzero(np.array([len(transcripts) == 1 for transcripts in reference.ecs])[reads["ec"]]))
    return {
        "n_targets": len(reference.transcript_genes),
        "n_processed": processed,
        "n_pseudoaligned": len(reads),
        "n_unique": unique,
        "p_pseudoaligned": round(100 * len(reads) / processed, 1),
        "p_unique": round(100 * unique / processed, 1),
        "call": "busviewer demo -x 10xv3 (synthetic data; nothing was sequenced)",
    }


def _inspect(reads: Records, onlist: Barcodes, listed_reads: int) -> dict[str, object]:
    barcodes = distinct(reads["barcode"])
    listed = int(np.count_nonzero(is_among(barcodes, onlist)))
    return {
        "numReads": len(reads),
        "numBarcodes": len(barcodes),
        "numBarcodesOnOnlist": listed,
        "percentageBarcodesOnOnlist": 100 * listed / len(barcodes),
        "numReadsOnOnlist": listed_reads,
        "percentageReadsOnOnlist": 100 * listed_reads / len(reads),
    }


def _kb_info(run: str) -> dict[str, object]:
    """The commands that kb would have run, in a project that has been moved since."""
    raw, corrected, counted = f"{run}/tmp/output.s.bus", f"{run}/tmp/output.s.c.bus", f"{run}/output.unfiltered.bus"
    maps = f"-g {_T2G} -e {run}/matrix.ec -t {run}/transcripts.txt"
    return {
        "workdir": "/synthetic/project",
        "call": f"kb count -i ref/index.idx -g {_T2G} -w {_USED_LIST} -o {run} -x 10xv3 R1.fastq.gz R2.fastq.gz",
        "commands": [
            f"kallisto bus -i ref/index.idx -o {run} -x 10xv3 R1.fastq.gz R2.fastq.gz",
            f"bustools sort -o {raw} {run}/output.bus",
            f"bustools inspect -o {run}/inspect.json -w {_USED_LIST} {raw}",
            f"bustools correct -o {corrected} -w {_USED_LIST} {raw}",
            f"bustools sort -o {counted} {corrected}",
            f"bustools count -o {run}/counts_unfiltered/cells_x_genes {maps} --genecounts --umi-gene {counted}",
        ],
    }
