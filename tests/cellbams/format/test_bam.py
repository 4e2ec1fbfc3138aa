import gzip
from collections import Counter

import pytest

from busviewer.cellbams.format.bam import BamFile
from busviewer.cellbams.format.bam_header import starts_bam
from busviewer.cellbams.format.bgzf import END_MARK
from busviewer.core.errors import FileChanged, FormatError
from busviewer.core.job import Job
from busviewer.demo.bam_bytes import bam_bytes, blocks, header_bytes, read_bytes
from busviewer.files.sniff import HEAD_BYTES
from tests.cellbams.chips import HUMAN, MOUSE, Bam, needs_pysam, pysam, reads

GROUP = {"ID": "LIB", "SM": "S 1", "LB": "L", "PU": "F_7", "KS": "AA-CC", "PL": "illumina", "CN": "GSC"}


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """As if sorted: the last 30% of the reads are unmapped, and from the mouse."""
    bam = Bam([GROUP], reads(21_000) + reads(9000, FS=MOUSE, flag=4))
    return bam.write(tmp_path_factory.mktemp("bam") / "large.bam")


def sample(bam, size):
    counts = Counter()
    return counts, bam.sample_tags(size, counts.update, Job())


@needs_pysam
def test_header_and_reads_are_what_pysam_wrote(tmp_path):
    path = Bam([GROUP], reads(2) + reads(1, flag=4), [f"CB:cell{number}" for number in range(9000)]).write(
        tmp_path / "a.bam"
    )
    with BamFile(path) as bam, pysam.AlignmentFile(path) as theirs:
        assert (bam.header.text, bam.header.first_read) == (str(theirs.header), theirs.tell())
        assert bam.header.read_groups == [tuple(GROUP.values())]
        assert bam.header.cells[-1] == "cell8999"
        ours = list(bam.reads())
        assert [read.sequence for read in ours] == [read.query_sequence for read in theirs]
    assert [read[:4] for read in ours] == [("read0", 0, "chr1", 1), ("read1", 0, "chr1", 2), ("read2", 4, None, None)]
    assert ours[0].tags == reads(1)[0]


@needs_pysam
def test_every_truncation_is_noticed(tmp_path):
    whole = Bam([GROUP], reads(3)).write(tmp_path / "a.bam").read_bytes()
    for size in range(len(whole)):
        (tmp_path / "a.bam").write_bytes(whole[:size])
        with pytest.raises(FormatError) as refusal, BamFile(tmp_path / "a.bam") as bam:
            list(bam.reads())
        assert refusal.value.code == ("truncated-bam" if size >= 16 else "wrong-kind" if size else "empty-file")


@pytest.mark.parametrize("blocks_start_with_reads", [True, False], ids=["htslib", "picard"])
@needs_pysam
def test_the_sample_spans_the_file(large, tmp_path, blocks_start_with_reads):
    path = large
    if not blocks_start_with_reads:
        path = tmp_path / "recut.bam"
        path.write_bytes(bam_bytes(b"", gzip.decompress(large.read_bytes())))
    with BamFile(path) as bam:
        counts, estimate = sample(bam, 500)
    organisms = Counter()
    for tags, number in counts.items():
        organisms[tags[2]] += number
    assert organisms == {HUMAN: pytest.approx(350, abs=25), MOUSE: pytest.approx(150, abs=25)}
    assert estimate == pytest.approx(30_000, rel=0.05)


@pytest.mark.parametrize("count", [0, 1, 499, 500, 600])
@needs_pysam
def test_a_small_file_is_read_whole(tmp_path, count):
    with BamFile(Bam([GROUP], reads(count)).write(tmp_path / "a.bam")) as bam:
        counts, estimate = sample(bam, 500)
    assert (counts.total(), estimate) == (count, None)


@needs_pysam
def test_reads_longer_than_a_block_are_sampled_from_the_start(tmp_path):
    with BamFile(Bam([GROUP], reads(40, XX="x" * 70_000)).write(tmp_path / "a.bam")) as bam:
        counts, estimate = sample(bam, 10)
    assert counts.total() == 10 and estimate == pytest.approx(40, rel=0.25)


@needs_pysam
def test_a_tag_that_overruns_its_read_is_damage(tmp_path):
    read = read_bytes(b"r", 4, -1, -1, b"\x12", b"\x20\x20", b"XBBi" + (10**8).to_bytes(4, "little"))
    (tmp_path / "a.bam").write_bytes(bam_bytes(header_bytes([], []), read))
    with BamFile(tmp_path / "a.bam") as bam, pytest.raises(FormatError, match="damaged"):
        list(bam.reads())


def test_a_header_block_that_overstates_its_size_is_refused_before_pysam_sees_it(tmp_path):
    data = bytearray(Bam([GROUP], reads(3)).write(tmp_path / "a.bam").read_bytes())
    data[16] += 1
    (tmp_path / "a.bam").write_bytes(data)
    with pytest.raises(FormatError, match="damaged near byte 0"):
        BamFile(tmp_path / "a.bam")


@needs_pysam
def test_a_file_replaced_while_open_says_so(tmp_path):
    with BamFile(Bam([GROUP], reads(3)).write(tmp_path / "a.bam")) as bam:
        Bam().write(tmp_path / "b.bam").replace(tmp_path / "a.bam")
        with pytest.raises(FileChanged):
            list(bam.reads())


@needs_pysam
def test_the_header_gives_the_chromosomes_that_pysam_does(shared_data):
    for path in [shared_data / "cells" / "merged.bam", *(shared_data / "bams").glob("*.bam")]:
        with BamFile(path) as ours, pysam.AlignmentFile(path) as theirs:
            assert list(ours.header.chromosomes.items()) == list(zip(theirs.references, theirs.lengths, strict=True))


@pytest.mark.parametrize("place", [0, 2, 4, 6, 30, -3, None])
@needs_pysam
def test_empty_blocks_in_and_around_the_header_are_read_as_htslib_reads_them(tmp_path, place):
    header = header_bytes(["@CO\tCB:cell"], [("chr1", 1000), ("chr2", 70)])
    body = b"".join(read_bytes(b"r%d" % n, 4, -1, -1, b"\x12", b"\x20\x20", b"") for n in range(5000))
    start, rest = (header, b"") if place is None else (header[:place], header[place:])
    path = tmp_path / "a.bam"
    path.write_bytes(b"".join(blocks(start)) + END_MARK * 2 + bam_bytes(rest, body))
    assert starts_bam(path.read_bytes()[:HEAD_BYTES])
    with BamFile(path) as bam, pysam.AlignmentFile(path) as theirs:
        assert (bam.header.text, bam.header.first_read) == (str(theirs.header), theirs.tell())
        assert [read.name for read in bam.reads()] == [read.query_name for read in theirs]
        assert sample(bam, 100)[1] == pytest.approx(5000, rel=0.2)


def test_a_header_that_stops_at_the_end_mark_is_damage(tmp_path):
    (tmp_path / "a.bam").write_bytes(bam_bytes(header_bytes([], [("chr1", 1000)])[:-3], b""))
    with pytest.raises(FormatError, match="damaged near"):
        BamFile(tmp_path / "a.bam")


def test_a_header_and_empty_blocks_make_an_empty_bam(tmp_path):
    (tmp_path / "a.bam").write_bytes(bam_bytes(header_bytes([], []), b"") + END_MARK)
    with BamFile(tmp_path / "a.bam") as bam:
        assert bam.is_empty
