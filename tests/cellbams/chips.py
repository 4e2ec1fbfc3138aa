"""Small datasets for tests, written by PyYAML and pysam. Where there is no pysam, the BAMs have no tags."""

import random
from dataclasses import dataclass, field

import pytest
import yaml

from busviewer.core.findings import Severity
from busviewer.core.job import Job
from busviewer.demo.bam_bytes import bam_bytes, header_bytes, read_bytes
from busviewer.files.kind import Options
from busviewer.registry import identify

try:
    import pysam
except ImportError:
    pysam = None

needs_pysam = pytest.mark.skipif(pysam is None, reason="it looks at reads, and pysam is not made for Windows")

HUMAN = "mm10_0,salmon_0,grch37_1"
MOUSE = "mm10_1,salmon_0,grch37_0"
PRIMERS = ["AAACCC", "AAGGTT", "ACACAC", "AGAGAG", "CCTTAA", "CGCGAT", "GGATCC", "GTGTAA", "TTGGCA", "TCTCGA"]


@dataclass
class Bam:
    """Each read is a dict of its tags and, optionally, its flag."""

    groups: list[dict] = field(default_factory=list)
    reads: list[dict] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    aligned: bool = True

    def write(self, path):
        path.parent.mkdir(parents=True, exist_ok=True)
        if pysam is None:
            lines = ["\t".join(["@RG", *map(":".join, group.items())]) for group in self.groups]
            header = header_bytes(lines + [f"@CO\t{text}" for text in self.comments], [("chr1", 10**8)] * self.aligned)
            body = (read_bytes(b"read%d" % n, 4, -1, -1, b"\x12", b"  ", b"") for n in range(len(self.reads)))
            path.write_bytes(bam_bytes(header, b"".join(body)))
            return path
        header = {"HD": {"VN": "1.6"}, "RG": self.groups, "CO": self.comments}
        header["SQ"] = [{"SN": "chr1", "LN": 10**8}] if self.aligned else []
        chance = random.Random(1)
        bases = "".join(chance.choices("ACGT", k=100_000))
        with open(path, "wb") as file, pysam.AlignmentFile(file, "wb", header=header) as bam:
            for number, given in enumerate(self.reads):
                read = pysam.AlignedSegment(bam.header)
                cut = chance.randrange(len(bases) - 100)
                read.query_name, read.query_sequence = f"read{number}", bases[cut : cut + 100]
                read.flag = given.get("flag", 0 if self.aligned else 4)
                if not read.is_unmapped:
                    read.reference_id, read.reference_start, read.cigarstring = 0, number, "100M"
                read.set_tags([(tag, value) for tag, value in given.items() if tag != "flag" and value is not None])
                bam.write(read)
        return path


def reads(count, **tags):
    return [{"RG": "LIB", "CB": "AAACCC-AAACCC", "FS": HUMAN, **tags} for _ in range(count)]


class Chip:
    """A dataset that follows the specification, with cells c1, c2 and so on, until a test changes it."""

    def __init__(self, count=3, depth=20):
        self.cells, self.files, self.bams = {}, {}, {}
        lane = {
            "read_type": "P",
            "sequencing_centre": "GSC",
            "sequencing_instrument": "HiSeqX",
            "sequencing_library_id": "PX1",
        }
        self.meta = {
            "type": "dlpfastqs",
            "version": "v1",
            "library_id": "LIB",
            "sample_ids": ["S1", "S2"],
            "lanes": {"FLOW": {"7": lane}},
            "cells": self.cells,
        }
        self.root = {"files": self.files, "meta": self.meta}
        for number in range(count):
            self._add_cell(f"c{number + 1}", 1 + number // 10, 1 + number % 10, depth)

    def _add_cell(self, name, row, column, depth):
        i7, i5 = PRIMERS[column - 1], PRIMERS[-row]
        self.cells[name] = {
            "row": row,
            "column": column,
            "img_col": 73 - column,
            "condition": "AB"[column % 2],
            "index_i5": f"i5-{row}",
            "index_i7": f"i7-{column}",
            "primer_i5": i5,
            "primer_i7": i7,
            "index_sequence": f"{i7}-{i5}",
            "cell_call": "live",
            "sample_id": "S1",
            "sample_type": "P",
            "is_control": False,
        }
        group = {"ID": "LIB", "PL": "illumina", "PU": "FLOW_7", "LB": "LIB", "SM": "S1", "KS": f"{i7}-{i5}"}
        self.files[f"{name}.bam"] = {"cell_id": name}
        self.bams[f"{name}.bam"] = Bam([group], reads(depth, CB=f"{i7}-{i5}"))

    def barcode(self, cell):
        return self.cells[cell]["index_sequence"]

    def group(self, cell):
        return self.bams[f"{cell}.bam"].groups[0]

    def tag(self, cell, count=None, **tags):
        """Set tags on the cell's last `count` reads, or on all. None removes a tag."""
        for read in self.bams[f"{cell}.bam"].reads[-(count or 0) :]:
            read.update(tags)

    def rename(self, old, new):
        self.files[new], self.bams[new] = self.files.pop(old), self.bams.pop(old)

    def merge(self, *, named=True):
        """One BAM for all cells, whose read groups and CB tags hold the cell's id."""
        merged = Bam(comments=[f"CB:{name}" for name in self.cells] if named else [])
        for name in self.cells:
            bam = self.bams.pop(f"{name}.bam")
            merged.groups.append({"ID": f"{name}_FLOW_7", "PU": "7_FLOW", "LB": f"LIB_{name}", "SM": name})
            merged.reads += [{**read, "CB": name, "RG": f"{name}_FLOW_7"} for read in bam.reads]
        self.files.clear()
        self.files["all.bam"], self.bams["all.bam"] = {"result_type": "merged_cells_bam"}, merged
        return merged

    def text(self):
        return yaml.safe_dump(self.root, sort_keys=False)

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, bam in self.bams.items():
            bam.write(folder / name)
        (folder / "metadata.yaml").write_text(self.text(), encoding="utf-8")
        return folder


def check(path, **options):
    return identify(path).check(path, Options(**options), Job())


def problems(findings):
    """Severity, code and cell of everything graver than a note."""
    return sorted((each.severity.value, each.code, each.cell) for each in findings if each.severity != Severity.NOTE)
