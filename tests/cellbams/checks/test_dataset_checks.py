"""Each check fires on its own mistake and on no other, and the forms of real datasets have no errors."""

import gzip
import os
import sys

import pytest

from busviewer.core.errors import UsageError
from tests.cellbams.chips import HUMAN, MOUSE, Bam, Chip, check, needs_pysam, problems, pysam, reads
from tests.support import needs_links, not_on_windows

TENX = "AAACCTGAGAAACC-1"


def test_a_clean_dataset_has_no_error_or_warning_and_is_not_written_to(tmp_path):
    Chip().write(tmp_path)
    before = {path: path.stat().st_mtime_ns for path in (tmp_path, *tmp_path.iterdir())}
    for path in (tmp_path, tmp_path / "metadata.yaml"):
        codes = [finding.code for finding in check(path, deep=path == tmp_path)]
        assert codes == ["own-genome" if pysam else "reads-skipped"]
    assert before == {path: path.stat().st_mtime_ns for path in (tmp_path, *tmp_path.iterdir())}


def share_index(chip):
    chip.cells["c2"].update({key: chip.cells["c1"][key] for key in ("primer_i7", "index_sequence")})
    chip.group("c2")["KS"] = chip.barcode("c1")
    chip.tag("c2", CB=chip.barcode("c1"))


def unknown_sample(chip):
    chip.cells["c2"]["sample_id"] = chip.group("c2")["SM"] = "S9"


def unknown_library(chip):
    chip.cells["c2"]["library_id"] = chip.group("c2")["LB"] = "LIB2"


def foreign_tenx(chip):
    for number, cell in enumerate(chip.cells, 1):
        chip.tag(cell, CB=f"{TENX[:-1]}{number}")
    chip.tag("c2", 1, CB=TENX)


def stranger_in_merged(chip):
    chip.merge().comments.remove("CB:c2")
    chip.files["c2.bam"], chip.bams["c2.bam"] = {"cell_id": "c2"}, Bam()


ERRORS = [
    ("missing-section", None, lambda chip: chip.root.pop("files")),
    ("missing-section", None, lambda chip: chip.root.pop("meta")),
    ("missing-section", None, lambda chip: chip.meta.pop("cells")),
    ("missing-section", None, lambda chip: chip.meta.pop("lanes")),
    ("missing-section", None, lambda chip: chip.meta.update(lanes={})),
    ("missing-section", None, lambda chip: chip.meta.update(cells="many")),
    ("missing-file", "c2", lambda chip: chip.bams.pop("c2.bam")),
    ("missing-file", None, lambda chip: chip.files.update({"metrics.csv": {"result_type": "metrics"}})),
    ("missing-file", None, lambda chip: chip.files.update({"nul\0.csv": None})),
    ("unknown-cell", "c2", lambda chip: chip.cells.pop("c2")),
    ("unknown-cell", "c9", lambda chip: chip.merge().comments.append("CB:c9")),
    ("shared-well", "c2", lambda chip: chip.cells["c2"].update(column=1, img_col=72)),
    ("shared-index", "c2", share_index),
    ("primer-mismatch", "c2", lambda chip: chip.cells["c2"].update(index_i7="i7-1")),
    ("library-mismatch", "c2", unknown_library),
    ("index-mismatch", "c2", lambda chip: chip.cells["c2"].update(index_sequence="TCTCGA-AAGGTT")),
    ("unknown-sample", "c2", unknown_sample),
    ("read-group-sample", "c2", lambda chip: chip.group("c2").update(SM="S2")),
    ("read-group-sample", "c2", lambda chip: chip.group("c2").update(SM="c1")),
    ("read-group-sample", "c2", lambda chip: chip.group("c2").update(SM="c20")),
    ("read-group-sample", "c2", lambda chip: chip.merge().groups[1].update(SM="S9")),
    ("read-group-sample", "c2", lambda chip: chip.merge().groups[1].update(SM="S2")),
    ("read-group-barcode", "c2", lambda chip: chip.merge().groups[1].update(KS=chip.barcode("c1"))),
    ("read-group-library", "c2", lambda chip: chip.group("c2").update(LB="LIB2")),
    ("read-group-barcode", "c2", lambda chip: chip.group("c2").update(KS=chip.barcode("c1"))),
    ("foreign-barcode", "c2", lambda chip: chip.tag("c2", 1, CB=chip.barcode("c1"))),
    ("foreign-barcode", "c2", lambda chip: chip.tag("c2", CB="c3")),
    ("foreign-barcode", "c2", foreign_tenx),
    ("foreign-barcode", "c2", lambda chip: (chip.tag("c1", CB=TENX), chip.tag("c2", CB=TENX))),
    ("foreign-barcode", None, stranger_in_merged),
    ("unknown-read-group", "c2", lambda chip: chip.tag("c2", 1, RG="other")),
]
WARNINGS = [
    ("cell-without-file", "c2", lambda chip: (chip.files.pop("c2.bam"), chip.bams.pop("c2.bam"))),
    ("cell-without-file", "c9", lambda chip: (chip.merge(), chip.cells.update(c9=None))),
    ("unlisted-bam", None, lambda chip: chip.bams.update({"old/extra.bam": Bam()})),
    ("file-name", "c2", lambda chip: chip.rename("c2.bam", "S1_LIB_2.bam")),
    ("file-name", "c2", lambda chip: chip.rename("c2.bam", "bams/c2.bam")),
    ("lists-itself", None, lambda chip: chip.files.update({"metadata.yaml": None})),
    ("unexpected-type", None, lambda chip: chip.meta.update(type="alignment")),
    *(
        ("missing-field", None, lambda chip, key=key: chip.meta.pop(key))
        for key in ("type", "version", "library_id", "sample_ids")
    ),
    ("missing-field", "c2", lambda chip: chip.files["c2.bam"].clear()),
    ("missing-field", None, lambda chip: chip.meta["lanes"]["FLOW"]["7"].pop("read_type")),
    ("wrong-type", "c2", lambda chip: chip.cells["c2"].update(row="first")),
    ("wrong-type", "c2", lambda chip: chip.cells["c2"].update(row="1")),
    ("wrong-type", "c2", lambda chip: chip.cells["c2"].update(column=2.5)),
    ("wrong-type", "c2", lambda chip: chip.cells["c2"].update(is_control="maybe")),
    ("wrong-type", "c2", lambda chip: chip.cells["c2"].update(sample_id=["S1"])),
    ("wrong-type", None, lambda chip: chip.meta.update(sample_ids="S1")),
    ("wrong-type", None, lambda chip: chip.meta.update(version=[1])),
    ("img-col-mismatch", "c2", lambda chip: chip.cells["c2"].update(img_col=2)),
    ("unknown-lane", "c2", lambda chip: chip.group("c2").update(PU="FLOW_8")),
    ("unknown-lane", "c2", lambda chip: chip.group("c2").update(PU="OTHER_7")),
    ("unknown-lane", "c2", lambda chip: chip.group("c2").update(PU="8")),
    ("missing-cb", "c2", lambda chip: chip.tag("c2", 1, CB=None)),
    ("malformed-cb", "c2", lambda chip: chip.tag("c2", 1, CB="no barcode")),
    ("malformed-cb", "c2", lambda chip: chip.tag("c2", 1, CB=[1, 2])),
    ("unknown-barcode", "c2", lambda chip: chip.tag("c2", CB="TTTTTT-TTTTTT")),
    ("missing-fs", "c2", lambda chip: chip.tag("c2", FS=None)),
    ("malformed-fs", "c2", lambda chip: chip.tag("c2", 1, FS="grch37_3")),
    ("malformed-fs", "c2", lambda chip: chip.tag("c2", 1, FS=7)),
    ("contamination", "c2", lambda chip: chip.tag("c2", 2, FS=MOUSE)),
    ("contamination", "c2", lambda chip: (chip.tag("c2", 2, FS=MOUSE), chip.merge())),
]
MISTAKES = [("error", *case) for case in ERRORS] + [("warning", *case) for case in WARNINGS]
IN_READS = {
    *("foreign-barcode", "unknown-barcode", "unknown-read-group", "contamination"),
    *("missing-cb", "malformed-cb", "missing-fs", "malformed-fs"),
}


@pytest.mark.parametrize(
    ("severity", "code", "cell", "spoil"),
    [pytest.param(*case, id=case[1], marks=[needs_pysam] * (case[1] in IN_READS)) for case in MISTAKES],
)
def test_a_mistake_gives_its_finding_and_no_other(tmp_path, severity, code, cell, spoil):
    chip = Chip()
    spoil(chip)
    findings = check(chip.write(tmp_path))
    assert problems(findings) == [(severity, code, cell)]
    assert (cell or "") in findings[0].where != ""


def test_a_finding_gives_the_line_of_the_field_at_fault(tmp_path):
    chip = Chip()
    chip.cells["c2"]["img_col"] = 999
    finding = check(chip.write(tmp_path))[0]
    assert chip.text().splitlines()[finding.line - 1].strip() == "img_col: 999"
    assert finding.where == f"cell c2, line {finding.line}"


def rewrite(change):
    return lambda path: path.write_bytes(change(path.read_bytes()))


def flip(at):
    return rewrite(lambda data: data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])


BAD_FILES = [
    ("empty-file", rewrite(lambda data: b"")),
    ("wrong-kind", rewrite(lambda data: b"<html>Not found</html>")),
    ("wrong-kind", rewrite(lambda data: b"@HD\tVN:1.6\n")),
    ("wrong-kind", rewrite(lambda data: b"CRAM\3\0" + data)),
    ("wrong-kind", rewrite(lambda data: gzip.compress(b"@read\nACGT\n+\nIIII\n"))),
    ("wrong-kind", rewrite(lambda data: gzip.compress(gzip.decompress(data)))),
    ("truncated-bam", rewrite(lambda data: data[:-28])),
    ("truncated-bam", rewrite(lambda data: data[:-100])),
    ("truncated-bam", rewrite(lambda data: data[:40])),
    ("damaged-bam", flip(60)),
    ("damaged-bam", flip(-100), needs_pysam),
    ("not-a-file", lambda path: (path.unlink(), os.mkfifo(path)), not_on_windows("has no named pipes in folders")),
    ("not-a-file", lambda path: (path.unlink(), path.symlink_to(os.devnull)), needs_links),
    ("not-a-file", lambda path: (path.unlink(), path.mkdir())),
    ("missing-file", lambda path: (path.unlink(), path.symlink_to("gone.bam")), needs_links),
    ("unreadable", lambda path: (path.unlink(), path.symlink_to(path.name)), needs_links),
]


@pytest.mark.parametrize(("code", "spoil"), [pytest.param(*case[:2], id=case[0], marks=case[2:]) for case in BAD_FILES])
def test_a_bad_bam_is_named_quietly_and_stops_nothing_else(tmp_path, capfd, code, spoil):
    chip = Chip()
    chip.group("c3")["LB"] = "other"
    spoil(chip.write(tmp_path) / "c2.bam")
    assert problems(check(tmp_path)) == sorted([("error", code, "c2"), ("error", "read-group-library", "c3")])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["{outside}", "../x.bam", "sub/../../x.bam", "..\\x.bam", "C:\\x.bam", "\\x.bam"])
def test_a_path_that_leaves_the_folder_is_never_opened(tmp_path, name):
    (tmp_path / "x.bam").write_text("reading this would give a second error")
    chip = Chip()
    chip.files[name.format(outside=tmp_path / "x.bam")] = {"cell_id": "c2"}
    assert problems(check(chip.write(tmp_path / "chip"))) == [("error", "path-outside", "c2")]


@needs_links
def test_links_odd_names_and_odd_neighbours_are_ordinary(tmp_path, monkeypatch):
    chip = Chip()
    chip.rename("c2.bam", "data:,-é 'x'##idx##y.bam")  # htslib would take this for a URL with an index
    chip.files["./c3.bam"] = chip.files.pop("c3.bam")
    folder = chip.write(tmp_path / "chip")
    (folder / "c1.bam").rename(tmp_path / "elsewhere.bam")
    (folder / "c1.bam").symlink_to(tmp_path / "elsewhere.bam")
    os.mkfifo(folder / "c3.bam.bai")
    (folder / "._c1.bam").write_bytes(b"a resource fork")
    Chip().write(folder / "another dataset")
    monkeypatch.chdir(folder)
    assert problems(check(folder.relative_to(folder))) == [("warning", "file-name", "c2")]


def each_cell(change):
    return lambda chip: [change(chip, name) for name in list(chip.cells)]


def move(mapping, old, new, change=lambda value: value):
    mapping[new] = change(mapping.pop(old))


def two_libraries(chip):
    move(chip.meta, "library_id", "libraries", lambda _: ["LIB", "LIB2"])
    share_index(chip)
    for name, cell in chip.cells.items():
        cell["library_id"] = chip.group(name)["LB"] = "LIB2" if name == "c2" else "LIB"
    chip.cells["c2"].update(column=1, img_col=72)


def wide_chip(chip):
    for number, cell in enumerate(chip.cells.values()):
        cell.update(column=94 + number, img_col=3 - number)


def listed_extras(chip):
    chip.files.update({"c1.bam.bai": {"cell_id": "c1"}, "metrics.csv": {"result_type": "metrics"}})


def tenx_in_two_libraries(chip):
    two_libraries(chip)
    chip.tag("c1", CB=TENX)
    chip.tag("c2", CB=TENX)


ORDINARY = {
    "pick_met": each_cell(lambda chip, name: move(chip.cells[name], "cell_call", "pick_met", lambda _: "C1")),
    "name": lambda chip: move(chip.meta, "type", "name"),
    "samples": lambda chip: move(chip.meta, "sample_ids", "samples"),
    "one sample_id": lambda chip: move(chip.meta, "sample_ids", "sample_id", lambda _: "S1"),
    "two libraries in the same wells": two_libraries,
    "sequencing_center": lambda chip: move(chip.meta["lanes"]["FLOW"]["7"], "sequencing_centre", "sequencing_center"),
    "lane as a number": lambda chip: move(chip.meta["lanes"]["FLOW"], "7", 7),
    "flowcell and lane as one name": lambda chip: move(chip.meta["lanes"], "FLOW", "FLOW_7", lambda lanes: lanes["7"]),
    "is_control yes": lambda chip: chip.cells["c1"].update(is_control="yes"),
    "cells as a list": lambda chip: chip.meta.update(cells=list(chip.cells)),
    "a suggested field left out": lambda chip: chip.cells["c1"].pop("condition"),
    "merged": lambda chip: chip.merge(),
    "merged with no comments": lambda chip: chip.merge(named=False),
    "merged with cells as a list": lambda chip: (chip.merge(), chip.meta.update(cells=list(chip.cells))),
    "indexes and tables": listed_extras,
    "10x barcodes": each_cell(lambda chip, name: chip.tag(name, CB=TENX[:-1] + name[1:])),
    "one 10x barcode in two libraries": tenx_in_two_libraries,
    "a cell's table beside a merged BAM": lambda chip: (chip.merge(), chip.files.update({"c1.csv": {"cell_id": "c1"}})),
    "KS in lower case": lambda chip: chip.group("c1").update(KS=chip.barcode("c1").lower()),
    "CB is the cell id": each_cell(lambda chip, name: chip.tag(name, CB=name)),
    "no KS": each_cell(lambda chip, name: chip.group(name).pop("KS")),
    "cell id in LB and SM": each_cell(lambda chip, name: chip.group(name).update(LB=f"LIB_{name}", SM=name)),
    **{
        f"PU {unit}": lambda chip, unit=unit: chip.group("c1").update(PU=unit)
        for unit in ("7", "FLOW.7.ACGT", "FLOW_L007", "FLOW")
    },
    "no reads": lambda chip: chip.bams["c1.bam"].reads.clear(),
    "unaligned": lambda chip: setattr(chip.bams["c1.bam"], "aligned", False),
    "a wider chip": wide_chip,
    "exactly 5% from the mouse": lambda chip: chip.tag("c2", 1, FS=MOUSE),
    "hits on both genomes": lambda chip: chip.tag("c2", FS="mm10_2,salmon_0,grch37_2"),
    "underscores in genome names": each_cell(lambda chip, name: chip.tag(name, FS="mm_10_0,homo_sapiens_2_1")),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_a_real_world_form_has_no_error_or_warning(tmp_path, form):
    chip = Chip()
    ORDINARY[form](chip)
    for name in chip.files.keys() - chip.bams.keys():
        (tmp_path / name).write_text("not a BAM")
    assert problems(check(chip.write(tmp_path))) == []


def test_a_merged_bam_of_10x_barcodes_has_no_error_or_warning(tmp_path):
    chip = Chip()
    for read in chip.merge(named=False).reads:
        read["CB"] = TENX[:-1] + read["CB"][1:]
    assert problems(check(chip.write(tmp_path))) == []


def test_a_missing_suggested_field_is_a_note_said_once_when_no_cell_has_it(tmp_path):
    chip = Chip()
    del chip.cells["c2"]["condition"]
    for cell in chip.cells.values():
        del cell["sample_type"]
    notes = [each for each in check(chip.write(tmp_path)) if each.code == "missing-suggested-field"]
    assert [(each.severity, each.cell, each.message.split()[-1]) for each in notes] == [
        ("note", None, "sample_type."),
        ("note", "c2", "condition."),
    ]


@needs_pysam
def test_the_own_genome_is_the_most_hit_and_can_be_changed(tmp_path):
    chip = Chip()
    chip.tag("c1", FS=MOUSE)
    chip.tag("c2", FS=MOUSE)
    chip.write(tmp_path)
    assert problems(check(tmp_path)) == [("warning", "contamination", "c3")]
    assert check(tmp_path)[-1].message.startswith("mm10 has the most hits")
    assert [cell for _, _, cell in problems(check(tmp_path, genome="grch37"))] == ["c1", "c2"]
    with pytest.raises(UsageError, match="they name mm10, grch37, salmon"):
        check(tmp_path, genome="hg38")


@needs_pysam
def test_the_sample_finds_contamination_at_the_end_of_a_sorted_file_and_deep_finds_one_read(tmp_path):
    chip = Chip()
    barcode = chip.barcode("c2")
    chip.bams["c2.bam"].reads = reads(16_000, CB=barcode, FS=HUMAN) + reads(4000, CB=barcode, FS=MOUSE, flag=4)
    chip.tag("c2", 1, CB="c1")
    sampled, deep = check(chip.write(tmp_path)), check(tmp_path, deep=True)
    assert problems(sampled) == [("warning", "contamination", "c2")]
    assert "sampled reads" in sampled[0].message and "sampled" in [each.code for each in sampled]
    assert problems(deep) == [("error", "foreign-barcode", "c2"), ("warning", "contamination", "c2")]
    assert deep[0].message.startswith("1 of 20,000 reads") and deep[1].message.startswith("20.0% of 20,000 reads")
    assert "sampled" not in [each.code for each in deep]


@needs_pysam
def test_a_cell_with_few_reads_in_a_merged_sample_is_said_to_be_unjudged(tmp_path):
    chip = Chip(2, depth=1)
    merged = chip.merge()
    common, rare = merged.reads
    merged.reads = ([common] * 39 + [{**rare, "FS": MOUSE}]) * 200
    sampled = check(chip.write(tmp_path))
    assert problems(sampled) == []
    assert (
        "too few to judge contamination in 1 cell" in next(each for each in sampled if each.code == "sampled").message
    )
    assert problems(check(tmp_path, deep=True)) == [("warning", "contamination", "c2")]


def test_without_pysam_the_metadata_and_headers_are_still_checked(tmp_path, monkeypatch):
    chip = Chip()
    chip.cells["c1"]["img_col"] = 1
    chip.group("c2")["LB"] = "LIB2"
    chip.tag("c3", RG="other")
    chip.write(tmp_path)
    monkeypatch.setitem(sys.modules, "pysam", None)
    findings = check(tmp_path)
    assert problems(findings) == [("error", "read-group-library", "c2"), ("warning", "img-col-mismatch", "c1")]
    assert findings[-1].code == "reads-skipped"
