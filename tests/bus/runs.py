"""Small sequencing runs for tests, and their figures worked out the slow and obvious way."""

import json
import random
import struct
from collections import Counter, defaultdict
from statistics import median

from busviewer.bus.run_check import check_run
from busviewer.bus.summary import summarise
from busviewer.core.job import Job
from busviewer.files.kind import Options
from tests.support import write_bus

NO_UMI = 2**64 - 1


def value_of(bases):
    return sum("ACGT".index(base) << 2 * place for place, base in enumerate(reversed(bases[:32])))


def bases_of(value, length=16):
    return "".join("ACGT"[value >> 2 * place & 3] for place in reversed(range(length)))


def reverse_complement(bases):
    return bases[::-1].translate(str.maketrans("ACGT", "TGCA"))


def records_in(path):
    """Barcode, UMI, EC, count and flags of each record of a BUS file."""
    data = path.read_bytes()
    (text_length,) = struct.unpack_from("<I", data, 16)
    return [record[:5] for record in struct.iter_unpack("<QQiIII", data[20 + text_length :])]


def in_order(records):
    return sorted(records, key=lambda record: (record[0], record[1], record[2], record[4:]))


def naive_figures(records):
    reads, umis = Counter(), defaultdict(set)
    for barcode, umi, _, count, *_ in records:
        reads[barcode] += count
        umis[barcode].add(umi)
    sizes = [len(held) for held in umis.values()]
    merged = Counter()
    for barcode, umi, ec, count, *flags in records:
        merged[barcode, umi, ec, *flags] += count
    return {
        "numRecords": len(records),
        "numReads": sum(reads.values()),
        "numBarcodes": len(reads),
        "medianReadsPerBarcode": median(reads.values() or [0]),
        "meanReadsPerBarcode": sum(reads.values()) / max(1, len(reads)),
        "numUMIs": len({record[1] for record in records}),
        "numBarcodeUMIs": sum(sizes),
        "medianUMIsPerBarcode": median(sizes or [0]),
        "meanUMIsPerBarcode": sum(sizes) / max(1, len(sizes)),
        "gtRecords": sum(1 if count % 2 else -1 for count in merged.values()),
    }


def naive_targets(records, matrix_ec):
    classes = {int(ec): held.split(",") for ec, held in map(str.split, matrix_ec.read_text().splitlines())}
    sizes = [len(classes[ec]) for _, _, ec, count, *_ in records for _ in range(count)]
    seen = Counter(transcript for record in records for transcript in classes[record[2]])
    return {
        "numTargets": len(seen),
        "medianTargetsPerSet": median(sizes),
        "meanTargetsPerSet": sum(sizes) / len(sizes),
        "numSingleton": sizes.count(1),
        "gtTargets": sum(1 if times % 2 else -1 for times in seen.values()),
    }


class SmallRun:
    """30 cells of 200 to 490 UMIs among 600 empty droplets. ECs 0 to 2 are Actb, 3 is Gapdh, and 4 is both."""

    def __init__(self, folder, *, shuffled=False):
        rng = random.Random(5)
        barcodes = rng.sample(range(4**16), 630)
        self.cells, self.droplets = barcodes[:30], barcodes[30:]
        sizes = [490 - 10 * rank for rank in range(30)] + [rng.randint(1, 4) for _ in self.droplets]
        self.records = in_order(
            (barcode, umi, rng.choice([0, 0, 1, 2, 3, 4]), rng.randint(1, 3), 0)
            for barcode, size in zip(barcodes, sizes, strict=True)
            for umi in rng.sample(range(4**12), size)
        )
        if shuffled:
            rng.shuffle(self.records)
        self.folder, self.path = folder, write_bus(folder / "output.bus", self.records)
        (folder / "matrix.ec").write_text("0\t0\n1\t1\n2\t0,1\n3\t2\n4\t1,2\n")
        (folder / "transcripts.txt").write_text("T0.1\nT1.1\nT2.1\n")
        (folder / "t2g.txt").write_text("T0.1\tG0\tActb\nT1.1\tG0\tActb\nT2.1\tG1\tGapdh\n")
        reads = sum(record[3] for record in self.records)
        info = {"n_processed": 40000, "n_pseudoaligned": reads, "call": "<b>k</b>"}
        (folder / "run_info.json").write_text(json.dumps(info))

    def of(self, *barcodes):
        wanted = set(barcodes)
        return [record for record in self.records if record[0] in wanted]

    def write_list(self, barcodes, spell=bases_of):
        path = self.folder / "list.txt"
        path.write_text("".join(f"{spell(barcode)}\n" for barcode in barcodes))
        return path


def alerts(findings):
    return [finding for finding in findings if finding.severity != "note"]


def diagnose(path, **options):
    """The figures, the codes and the first message, after making sure that `check` says the same."""
    summary = summarise(path, Options(**options), Job())
    found = alerts(summary.findings)
    assert alerts(check_run(path, Options(**options), Job())) == found
    json.dumps(summary.data, allow_nan=False)
    return summary.data, [finding.code for finding in found], str(found[0]) if found else ""
