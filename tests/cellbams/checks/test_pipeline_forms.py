"""What the pipelines write and take opens whole, and its mistakes are still found."""

import csv
import gzip
import sys
from collections import Counter

import pytest

import busviewer
from busviewer.core.job import Job
from busviewer.files.kind import Options
from busviewer.registry import identify
from tests.cellbams.chips import MOUSE, Bam, Chip, check, needs_pysam, problems, reads
from tests.cellbams.pipelines import FORMS, IDS, STRANGER, A, B, C, D, Output, merged, write_table


def inspect(path):
    return identify(path).summarise(path, Options(), Job())


@pytest.fixture(params=["with pysam", "without"])
def written(request, tmp_path, monkeypatch):
    def write(output):
        path = output.write(tmp_path)
        if request.param == "without":
            monkeypatch.setitem(sys.modules, "pysam", None)
        return path

    return write


@pytest.mark.parametrize("form", FORMS)
def test_a_sound_one_opens_whole_and_one_note_names_its_form(written, form):
    summary = inspect(written(Output(form)))
    codes = Counter(finding.code for finding in summary.findings)
    assert (problems(summary.findings), summary.data["numCells"], codes["dataset-form"]) == ([], 4, 1)
    assert codes.keys() <= {"dataset-form", "own-genome", "no-reads", "reads-skipped"}
    assert summary.data.get("form", "merged-bam") == form


def edit(cell_id, **fields):
    def change(output):
        output.cells[cell_id].update(fields)
        output.rows[IDS.index(cell_id)].update(fields)

    return change


def shared_pair(output):
    edit(B, index_i7="i7-3", primer_i7=output.cells[A]["primer_i7"])(output)


def unlist(output):
    output.root["meta"]["cell_ids"].remove(B)
    del output.root["meta"]["bams"]["instances"][1]


WITH_FIELDS = ("mondrian", "nextflow", "mondrian-input", "pipeline-input", "table")
MISTAKES = [
    *((form, shared_pair, [("error", "shared-index", B)]) for form in WITH_FIELDS),
    *((form, edit(C, primer_i7="TTTTTT"), [("error", "primer-mismatch", C)]) for form in WITH_FIELDS),
    *((form, edit(A, library_id="L1B"), [("error", "library-mismatch", A)]) for form in WITH_FIELDS),
    *((form, edit(B, row=4, column=1, img_col=72), [("error", "well-mismatch", B)]) for form in WITH_FIELDS),
    ("pipeline-input", edit(A, index_i7="i7-x", primer_i7="ACGT."), [("warning", "wrong-type", A)]),
    ("mondrian-input", lambda it: it.cells[B].pop("is_control"), [("warning", "missing-field", B)]),
    ("mondrian-input", lambda it: it.root["meta"].pop("lanes"), [("error", "missing-section", None)]),
    ("mondrian", lambda it: it.bams.update({"control.bam": merged(STRANGER)}), [("error", "unknown-cell", STRANGER)]),
    (
        "nextflow",
        lambda it: it.bams.update({"X_control_cells.bam": merged(STRANGER)}),
        [("error", "unknown-cell", STRANGER)],
    ),
    ("pipeline", unlist, [("error", "unknown-cell", B)]),
    ("pipeline", lambda it: it.bams[f"{B}.bam"].groups[0].update(SM=STRANGER), [("error", "read-group-sample", B)]),
    ("pipeline", lambda it: it.bams[f"{B}.bam"].groups[0].update(PU="FLOW_8"), [("warning", "unknown-lane", B)]),
    ("pipeline", lambda it: it.bams.pop(f"{B}.bam"), [("error", "missing-file", B)]),
    ("pipeline", lambda it: it.bams.update({f"{STRANGER}.bam": Bam()}), [("warning", "unlisted-bam", None)]),
    *(
        (
            form,
            lambda it, name=name: it.bams.pop(name),
            [("error", "missing-file", None), ("warning", "cell-without-file", D)],
        )
        for form, name in (("mondrian", "contaminated.bam"), ("nextflow", "X_contaminated_cells.bam"))
    ),
    ("mondrian", lambda it: it.rows.pop(1), [("warning", "cell-without-metrics", B)]),
    ("mondrian", lambda it: it.rows.append({"cell_id": STRANGER}), [("warning", "metrics-only-cell", STRANGER)]),
    ("nextflow", lambda it: it.rows.append({"cell_id": STRANGER}), [("warning", "cell-without-file", STRANGER)]),
    ("mondrian", lambda it: it.rows.append(it.rows[0]), [("error", "duplicate-key", A)]),
    ("mondrian", lambda it: it.rows.append({"quality": 1}), [("error", "bad-metrics-row", None)]),
    ("mondrian", lambda it: setattr(it, "table", None), [("error", "missing-file", None)]),
]


@pytest.mark.parametrize(("form", "change", "found"), MISTAKES, ids=[f"{case[0]}-{case[2][0][1]}" for case in MISTAKES])
def test_a_mistake_is_found_and_names_its_cell(written, form, change, found):
    output = Output(form)
    change(output)
    findings = check(written(output))
    assert problems(findings) == found
    assert all(finding.cell in str(finding) for finding in findings if finding.cell)


def input_beside_output(output):
    output.root = Output("mondrian-input").root
    output.root["meta"]["lanes"]["FLOW"]["7"] = {"sequencing_centre": "GSC"}


def later_stage(output):
    output.bams.clear()
    output.root["files"] = {output.table: {"result_type": "hmmcopy_metrics"}}


def second_library(output):
    output.root["meta"]["library_ids"].append("TWO")
    output.root["meta"]["cell_ids"].append(twin := A.replace("LIB", "TWO"))
    output.bams["control.bam"] = merged(twin)
    output.root["files"].pop(output.table)
    output.table = None


@pytest.mark.parametrize(
    ("form", "change"),
    [
        ("nextflow", input_beside_output),
        ("nextflow", lambda it: setattr(it, "table", None)),
        ("nextflow", lambda it: it.bams.pop("X_control_cells.bam")),
        ("mondrian", later_stage),
        ("mondrian", second_library),
        ("mondrian-input", lambda it: setattr(it, "root", it.root["meta"])),
        ("mondrian-input", lambda it: it.root["meta"].update(type="dlpfastqs", version="v1")),
        ("pipeline", lambda it: it.root["filenames"].append(f"{A}_MT.bam")),
    ],
)
def test_an_ordinary_variation_has_no_error_or_warning(written, form, change):
    output = Output(form)
    change(output)
    assert problems(check(written(output))) == []


def test_the_fastqs_of_an_input_must_be_there_but_are_not_read_as_bams(tmp_path):
    output = Output("mondrian-input")
    output.root["files"] = {f"{cell_id}_1.fastq.gz": {"cell_id": cell_id} for cell_id in (A, B)}
    (output.write(tmp_path) / f"{A}_1.fastq.gz").write_bytes(gzip.compress(b"@read\nA\n+\nI\n"))
    assert problems(check(tmp_path)) == [("error", "missing-file", B)]


def test_a_cell_typed_twice_at_the_top_level_is_named(tmp_path):
    path = Output("pipeline-input").write(tmp_path)
    path.write_bytes(path.read_bytes() + f"{A}:\n  row: 1\n".encode())
    assert ("error", "duplicate-key", A) in problems(check(path))


def test_a_table_beside_the_specifications_form_joins_its_cells_and_is_compared(tmp_path):
    rows = [{"cell_id": f"c{n}", "experimental_condition": "B", "cell_call": "C1", "quality": n / 4} for n in (3, 2, 1)]
    table = write_table(Chip().write(tmp_path) / "metrics.csv.gz", rows)
    summary = inspect(tmp_path)
    assert problems(summary.findings) == [("warning", "metrics-mismatch", "c2")]
    assert list(busviewer.open(tmp_path).metrics["quality"]) == [0.25, 0.5, 0.75] and table in summary.inputs


def test_the_counts_follow_mondrians_limits_and_a_good_dropout_is_both(tmp_path):
    counts = [list(each.values()) for each in inspect(Output("table").write(tmp_path)).data["conditions"]]
    assert counts == [["A", "live", 2, 1, 0, 1], ["B", "live", 2, 1, 2, 0]]


@needs_pysam
@pytest.mark.parametrize("form", ["mondrian", "nextflow"])
def test_contamination_is_a_warning_only_in_a_cell_that_the_pipeline_passed(tmp_path, form):
    output = Output(form)
    for bam in output.bams.values():
        for read in bam.reads[:5]:
            read["FS"] = MOUSE
    summary = inspect(output.write(tmp_path))
    assert problems(summary.findings) == [("warning", "contamination", A)]
    assert [each.cell for each in summary.findings if each.code == "contamination-set-aside"] == [D]
    assert summary.data["numContaminatedCells"] == 2


@needs_pysam
@pytest.mark.parametrize(
    ("tags", "barcodes", "codes"),
    [
        ([{"CB": "ACGT-1"}, {"CB": "-"}, {}], 1, ["no-barcode"]),
        ([{"XC": "ACGT"}, {"XC": "ACGA"}, {"CB": "ACGT", "XC": "TTTT"}], 2, []),
        ([{"XC": 35}], 0, ["missing-cb"]),
        ([{"CB": "A-C", "FS": "a_1"}, {"CB": "A-C"}], 1, ["missing-fs"]),
    ],
)
def test_other_kits_tags(tmp_path, tags, barcodes, codes):
    summary = inspect(Bam([], tags).write(tmp_path / "a.bam"))
    assert (summary.data["numBarcodesSeen"], [finding.code for finding in summary.findings]) == (barcodes, codes)


@needs_pysam
def test_advice_names_no_flag_in_the_window(tmp_path):
    chip = Chip(1)
    chip.bams["c1.bam"].reads = reads(30_000, CB="c1")
    findings = [*check(chip.write(tmp_path)), *check(tmp_path / "c1.bam")]
    assert sum("--" in str(finding) for finding in findings) == 3
    assert not any("--" in finding.for_window().message for finding in findings)


@pytest.mark.parametrize(
    ("name", "cells", "found"),
    [
        ("mondrian-output", 3, []),
        ("mondrian-output/alignment_metrics.csv.gz.yaml", 3, []),
        ("mondrian-nextflow", 3, []),
        ("single-cell-pipeline", 3, []),
        ("single-cell-pipeline/SA906-A96211C-R52-C57.bam", None, []),
        ("merged.bam", 1317, []),
        ("metrics.csv.gz", 237, []),
        ("row-and-column-swapped", 3, [("error", "well-mismatch", "SA906-A96211C-R52-C66")]),
    ],
)
def test_the_pipelines_own_files(shared_data, name, cells, found):
    summary = inspect(shared_data / "cells" / name)
    assert (summary.data["numCells"], problems(summary.findings)) == (cells, found)


def test_a_real_table_gives_what_the_csv_module_reads(shared_data):
    path = shared_data / "cells" / "metrics.csv.gz"
    rows = list(csv.DictReader(gzip.decompress(path.read_bytes()).decode().splitlines()))
    dataset = busviewer.open(path)
    assert [cell.well for cell in dataset.cells.values()] == [(int(row["row"]), int(row["column"])) for row in rows]
    assert len(dataset.metrics) == 45
    for key, numbers in dataset.metrics.items():
        assert [repr(number) for number in numbers] == [
            repr(float(row[key].replace("NA", "") or "nan")) for row in rows
        ]


@needs_pysam
@pytest.mark.parametrize(("name", "barcodes"), [("10x.bam", 1386), ("drop-seq.bam", 64), ("no-barcode-dash.bam", 1)])
def test_other_kits_own_files(shared_data, name, barcodes):
    summary = inspect(shared_data / "bams" / name)
    assert (summary.data["numBarcodesSeen"], problems(summary.findings)) == (barcodes, [])


@pytest.mark.parametrize("step", ["alignment", "annotation"])
def test_the_later_steps_of_single_cell_pipeline_are_sound(tmp_path, step):
    output = Output("pipeline")
    output.bams, output.table = {}, f"LIB_{step}_metrics.csv.gz"
    output.root = {"filenames": [output.table], "meta": {"type": step, "library_id": "LIB"}}
    if step == "alignment":
        screen = [{"cell_id": cell_id, "readend": end, "count": 1} for cell_id in IDS for end in ("R1", "R2")]
        output.root["filenames"].append(write_table(tmp_path / "LIB_detailed_fastqscreen_metrics.csv.gz", screen).name)
        output.root["meta"]["cell_ids"] = IDS
    summary = inspect(output.write(tmp_path))
    assert (problems(summary.findings), summary.data["numCells"]) == ([], 4)
    assert summary.data["metricsTables"] == [output.table]
    (tmp_path / output.table).unlink()
    assert problems(check(tmp_path)) == [("error", "missing-file", None)]


def test_ids_with_underscores_give_the_well_and_the_library(tmp_path):
    ids = ["S1_L1_R03_C05", "S1_L2_R03_C05", "S_1-L_3-R04-C06"]
    dataset = busviewer.open(
        write_table(tmp_path / "metrics.csv.gz", [{"cell_id": each, "quality": 1} for each in ids])
    )
    places = [(dataset.library_of(cell), cell.well) for cell in dataset.cells.values()]
    assert places == [("L1", (3, 5)), ("L2", (3, 5)), ("L_3", (4, 6))]


@needs_pysam
@pytest.mark.parametrize(
    ("mouse", "salmon", "both", "start"),
    [(3, 3, 0, None), (5, 5, 9, None), (4, 6, 9, "6.0% of 100 reads hit only salmon and not grch37")],
)
def test_each_other_genome_is_judged_by_itself(tmp_path, mouse, salmon, both, start):
    chip = Chip()
    counts = {"100": 100 - mouse - salmon - both, "010": mouse, "001": salmon, "011": both}
    chip.bams["c2.bam"].reads = [
        read
        for hits, count in counts.items()
        for read in reads(count, CB="c2", FS="grch37_{},mm10_{},salmon_{}".format(*hits))
    ]
    found = [each.message.partition(";")[0] for each in check(chip.write(tmp_path)) if each.code == "contamination"]
    assert found == ([start] if start else [])


@pytest.mark.parametrize(
    ("name", "cells"),
    [("pipeline-alignment", 3), ("pipeline-annotation", 3), ("underscore-ids.metrics.csv", 3), ("metrics.csv.gz", 237)],
)
def test_sound_samples_have_their_wells_and_no_warning(shared_data, name, cells):
    path = shared_data / "cells" / name
    assert problems(check(path)) == []
    assert sum(cell.well is not None for cell in busviewer.open(path).cells.values()) == cells


@pytest.mark.parametrize("form", ["S_{}_R03_C05", "S-{}_R03_C05", "S_{}-R03-C05", "{}_R03_C05"])
@pytest.mark.parametrize("libraries", [["A_1", "B_1"], ["A-1", "B-1"], ["A1", "B1"], ["1", "B_1"]])
def test_an_id_names_a_listed_library_whatever_separators_it_has(tmp_path, form, libraries):
    ids = [form.format(library) for library in libraries]
    output = Output("pipeline")
    output.bams, output.table = {}, "metrics.csv.gz"
    meta = {"type": "alignment", "library_ids": libraries, "cell_ids": ids}
    output.root = {"filenames": [output.table], "meta": meta}
    output.rows = [{"cell_id": each, "quality": 1} for each in ids]
    assert problems(check(output.write(tmp_path))) == []
    dataset = busviewer.open(tmp_path)
    assert list(map(dataset.library_of, dataset.cells.values())) == libraries
