"""A checksum catches nearly any change to a BAM, so half the seeds are mutated before they are compressed."""

import struct
from collections import Counter

from busviewer.cellbams.checks.single_bam import assess_bam
from busviewer.cellbams.format.bam import BamFile, pysam_installed
from busviewer.cellbams.format.bam_header import MAGIC, MAX_CONTIGS, MAX_HEADER_BYTES, MAX_HEADER_LINES
from busviewer.cellbams.format.bgzf import END_MARK
from busviewer.core.job import Job
from busviewer.demo.bam_bytes import bam_bytes, header_bytes, read_bytes, tag_bytes
from tests.fuzz.engine import Target

_HEADER = header_bytes(["@RG\tID:g\tSM:s\tPU:f_1", "@CO\tCB:cell"], [("chr1", 10_000)])
_TAGS = tag_bytes(RG="g", CB="AAC-GGT", FS="mm10_0,grch37_1") + b"NMC\1XBBs\1\0\0\0\7\0"


def _reads(count):
    return b"".join(read_bytes(b"r%d" % n, 0, 0, n, b"\x12\x48", b"\x20" * 4, _TAGS) for n in range(count))


def seeds():
    return [_HEADER + _reads(4), _HEADER + _reads(40), bam_bytes(_HEADER, _reads(4)), bam_bytes(_HEADER, _reads(3000))]


def exercise(path):
    if (data := path.read_bytes()).startswith(MAGIC):
        path.write_bytes(bam_bytes(b"", data))
    assert all(finding.message for finding in assess_bam(path, Job(), deep=True).findings)
    with BamFile(path) as bam:
        if pysam_installed():
            sample = Counter()
            bam.sample_tags(100, sample.update, Job())
            assert sample.total() <= sum(1 for _ in bam.reads())


def oversized():
    return {
        "header text": bam_bytes(MAGIC + struct.pack("<I", MAX_HEADER_BYTES) + bytes(MAX_HEADER_BYTES + 4), b""),
        "header lines": bam_bytes(header_bytes(["@RG\t"] * MAX_HEADER_LINES, []), b""),
        "empty blocks": END_MARK * 1_000_000 + bam_bytes(_HEADER, b""),
        "contigs": bam_bytes(MAGIC + struct.pack("<II", 0, MAX_CONTIGS + 1), b""),
        "contig name": bam_bytes(MAGIC + struct.pack("<III", 0, 1, 2**32 - 1), b""),
        "read size": bam_bytes(_HEADER, struct.pack("<I", 2**31 - 1) + _reads(4)[4:]),
    }


TARGET = Target("x.bam", seeds, exercise, oversized, refuse=lambda path: list(BamFile(path).reads()))
