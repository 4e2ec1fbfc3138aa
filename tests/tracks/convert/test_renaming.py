import json

import pytest

from busviewer.core.errors import BusviewerError, UsageError
from tests.support import SIMULATED
from tests.tracks.support import bbm_bytes, bedgraph_text, open_bigwig, plain_bigwig

TRACK = {"chr1": [(5, 50), (5, 0)], "chrM": [(4, 100)]}
RENAMED = {"1": TRACK["chr1"], "MT": TRACK["chrM"]}
FORMS = {
    "bbm": bbm_bytes(TRACK),
    "bigwig": plain_bigwig({"chr1": 10, "chrM": 4}, [("chr1", 0, 5, 0.5), ("chrM", 0, 4, 1.0)]),
    "bedgraph": b"chrM 0 4 1\nchr1 0 5 0.5\n",
    "bed": b"chr1 0 5 . 50\nchrM 0 4 . 100\n",
    "wig": b"variableStep chrom=chr1 span=5\n1 0.5\nvariableStep chrom=chrM span=5\n1 1\n",
}


def test_there_and_back_gives_methyldackels_bytes(convert, tmp_path, backend):
    original = SIMULATED / "bbm" / "small.bbm"
    ucsc = open_bigwig(original.with_suffix(".bw")).chroms()
    ensembl = {"MT" if name == "chrM" else name[3:]: ucsc[name] for name in sorted(ucsc, reverse=True)}
    there = convert(original, "there.bbm", reference=ensembl, verify=True)
    assert convert(original.with_suffix(".bw"), reference=ensembl) == there
    convert(tmp_path / "there.bbm", "there.bw")
    assert open_bigwig(tmp_path / "there.bw").chroms() == ensembl
    assert convert(tmp_path / "there.bbm", reference=dict(sorted(ucsc.items()))) == original.read_bytes()


@pytest.mark.parametrize("form", FORMS)
def test_every_format_is_renamed_or_refused(convert, backend, form):
    assert convert(FORMS[form], reference={"1": 10, "MT": 4}, verify=True) == bbm_bytes(RENAMED)
    assert "chromosomes-renamed" in convert.codes
    assert "no-chrom-sizes" not in convert.codes
    with pytest.raises(BusviewerError, match=r"another assembly.* 1 chromosome: 1 \(\d+ bases, not 0\)"):
        convert(FORMS[form], "other.bbm", reference={"1": 0, "MT": 4})


def test_the_result_has_just_the_chromosomes_of_the_reference(convert):
    found = convert(FORMS["bbm"], reference={"X": 3, "MT": 4, "M": 4})
    assert found == bbm_bytes({"MT": TRACK["chrM"], "X": [(3, 0)], "M": [(4, 0)]})
    assert convert.codes == ["chromosomes-renamed", "chromosomes-left-out", "zero-chromosomes"]


def test_refusals(convert):
    with pytest.raises(BusviewerError, match=r"1 \(10 bases, not 12\)"):
        convert(FORMS["bbm"], reference={"1": 12})
    with pytest.raises(BusviewerError, match="no chromosome in common"):
        convert(FORMS["bbm"], reference={"NC_000001.11": 10})
    with pytest.raises(BusviewerError, match="cut short"):
        convert(FORMS["bbm"][:-1], reference={"1": 10})
    with pytest.raises(UsageError, match="only when writing BBM"):
        convert(FORMS["bbm"], "x.bw", reference={"1": 10})


def test_the_commands(cli, tmp_path):
    reference = tmp_path / "genome.bbm"  # so that it can be asked for as the output
    reference.write_text("1\t10\nMT\t4\n")
    for form, data in FORMS.items():
        (tmp_path / form).write_bytes(data)
    process = cli("check", *(tmp_path / form for form in FORMS), "--reference", reference, "--json")
    for form, line in zip(FORMS, map(json.loads, process.stdout.splitlines()), strict=True):
        warnings = [each["code"] for each in line["findings"] if each["severity"] != "note"]
        assert (line["kind"], warnings) == (form, ["reads-lost", "name-differs"])
    assert cli("convert", tmp_path / "bbm", tmp_path / "x.bbm", "--reference", reference).returncode == 0
    assert cli("text", tmp_path / "x.bbm").stdout.decode() == bedgraph_text(RENAMED)
    assert (
        b"overwrite an input" in cli("convert", tmp_path / "bbm", reference, "--reference", reference, "--force").stderr
    )


def test_checking_text_of_zeros_and_ones_needs_no_scale(cli, tmp_path):
    (tmp_path / "sizes").write_text("a\t10\n")
    process = cli("check", "-", "--reference", tmp_path / "sizes", "--strict", input=b"a 0 5 1\n")
    assert (process.returncode, b"reference-fits" in process.stdout) == (0, True)


@pytest.mark.parametrize("form", FORMS)
def test_only_a_bbm_file_is_sent_back_to_its_text(convert, form):
    with pytest.raises(BusviewerError, match="another assembly") as refusal:
        convert(FORMS[form], reference={"1": 0, "MT": 4})
    assert ("convert that text" in str(refusal.value)) == (form == "bbm")


def test_a_chromosome_that_renaming_will_not_save_is_named(cli, tmp_path):
    (tmp_path / "x.bbm").write_bytes(bbm_bytes({**TRACK, "chrM": [(4, 0)]}))
    (tmp_path / "sizes").write_text("1\t10\nMT\t4\n")
    process = cli("check", tmp_path / "x.bbm", "--reference", tmp_path / "sizes")
    assert b"Every value is 0 on 1 chromosome: MT." in process.stdout
