import json

import pytest

from busviewer.core.job import Job
from busviewer.files.kind import Options
from busviewer.tracks.bbm_kind import KIND
from tests.tracks.support import write_track

TRACK = {
    "chr1": [(70_000, 0), (30_000, 1)],
    "chr2": [(100_000, 0)],
    "3": [(50, 9)],
    "chr4 text": [(50, 9)],
    "MT": [(9, 9)],
}


@pytest.fixture
def compare(tmp_path, backend):
    path = write_track(tmp_path / "x.bbm", TRACK)
    return lambda **reference: {
        each.code: each.message for each in KIND.check(path, Options(reference=reference), Job())
    }


def test_every_fault_is_named_with_the_fraction_that_is_lost(compare):
    found = compare(chr1=100_001, chr2=100_000, chr3=50, chr4=60, chrM=9, chrX=199_884)
    assert found == {
        "reads-lost": "MethylDackel would silently drop all reads on 75.0% of the genome (300,003 of 400,004 bases).",
        "missing-chromosomes": "The track is missing 1 chromosome: chrX.",
        "name-differs": "The track has a different name for 3 chromosomes: "
        "chr4 text for chr4, 3 for chr3, MT for chrM.",
        "zero-chromosomes": "Every value is 0 on 1 chromosome: chr2.",
        "length-differs": "The track has a different length for 2 chromosomes: chr1 (100,000 bases, not 100,001), "
        "chr4 (50 bases, not 60).",
    }


def test_what_the_reference_lacks_does_no_harm(compare):
    assert list(compare(chr1=100_000, MT=9)) == ["reference-fits"]


def test_a_chromosome_that_has_its_match_is_not_offered_for_another(compare):
    assert list(compare(MT=9, chrM=9)) == ["reads-lost", "missing-chromosomes"]


def test_of_many_contigs_the_longest_are_named(compare):
    message = compare(**{f"c{length}": length for length in range(1, 1001)})["missing-chromosomes"]
    assert message.startswith("The track is missing 1,000 chromosomes: c1000, c999, ")
    assert message.endswith("c976 and 975 more.")


def test_the_command_takes_a_bam(cli, shared_data, tmp_path):
    pysam = pytest.importorskip("pysam", reason="pysam has no wheel for Windows")
    bam = shared_data / "bams" / "drop-seq.bam"
    with pysam.AlignmentFile(str(bam)) as file:
        track = {name: [(length, 100)] for name, length in zip(file.references, file.lengths, strict=True)}
    for expected in (["reference-fits"], ["reads-lost", "missing-chromosomes"]):
        process = cli("check", write_track(tmp_path / "x.bbm", track), "--reference", bam, "--json")
        assert [each["code"] for each in json.loads(process.stdout)["findings"]] == expected
        track.popitem()
