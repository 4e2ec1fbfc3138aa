import pytest

import busviewer
from busviewer.core.job import Job
from busviewer.demo.chip import write_chip
from tests.cellbams.chips import check, needs_pysam, problems, pysam

FOUND_AS = {
    "file left out": {"missing-file"},
    "file cut short": {"truncated-bam"},
    "index halves swapped": {"index-mismatch"},
    "img_col not mirrored": {"img-col-mismatch"},
    "sample misspelt": {"unknown-sample", "read-group-sample"},
    "two files swapped": {"foreign-barcode"},
    "mouse DNA added": {"contamination"},
    "DNA in an empty control": {"control-has-reads"},
}


@needs_pysam
def test_the_findings_are_exactly_the_planted_mistakes(tmp_path):
    write_chip(tmp_path, Job())
    cells = busviewer.open(tmp_path).cells
    planted = {cell.id: label for cell in cells.values() if (label := cell.fields.get("planted_mistake"))}
    assert set(planted.values()) == set(FOUND_AS)
    findings = check(tmp_path, deep=True)
    findings.remove(line := next(each for each in findings if each.code == "failed-line"))
    assert line.where == "row 20"
    found = {(cell, code) for _, code, cell in problems(findings)}
    assert found == {(cell, code) for cell, label in planted.items() for code in FOUND_AS[label]}

    path = str(tmp_path / f"{next(iter(cells))}.bam")
    pysam.index(path)  # fails unless the reads are valid and sorted
    with pysam.AlignmentFile(path) as bam:
        assert bam.mapped > bam.nocoordinate > 0


def test_a_real_dataset_is_left_alone(tmp_path):
    (tmp_path / "metadata.yaml").write_text("meta: mine\n")
    with pytest.raises(busviewer.BusviewerError, match="not sample data"):
        write_chip(tmp_path, Job())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["meta: mine\n"]
