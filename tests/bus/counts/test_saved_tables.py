"""The t2g and the lists, in the forms that editors, spreadsheets, R and BioMart give them."""

import random
import shutil

import numpy as np
import pytest

from busviewer.bus.side_files.t2g import read_t2g
from tests.bus.counts.random_runs import files_of, make_run, read_mtx, side_flags, write_lines
from tests.bus.runs import diagnose
from tests.support import SIMULATED

# Lines that bustools reads. Each is given a transcript, its gene and a name.
LINES = [
    "{t}\t{g}\t{n}",
    "{t} {g} PIP1;2",
    "{t} {g} A,B",
    "{t} {g}\t{n}",
    "{t}\t{g} {n}",
    "{t} \t{g}\t{n}",
    "{t}\t\t{g}\t\t{n}",
    "\t{t}\t{g}",
    "  {t}   {g}  ",
    "{t}\t{g}\t\tchr1",
    "{t}\t{g}\t{n}\r",
    "{t}\tgene {g}\t{n}",
    "{t}\t{g} b\t{n}",
    "{t}\tearlier-{g}\n{t}\t{g}",
    "{t}\t{g}\n{t}\t{g}\n",
    "{t}\t{g};1,2\t{n}",
]
# Tables that it cannot read: the titles, the form of a line, and the columns that the note names.
TABLES = {
    "biomart": ("Gene stable ID\tTranscript stable ID version\tGene name", "{g}\t{t}\t{n}", (2, 1)),
    "biomart's default": (
        "Gene stable ID,Gene stable ID version,Transcript stable ID,Transcript stable ID version,Gene name",
        "{short_g},{g},{short_t},{t},{n}",
        (4, 2),
    ),
    "name first": ("A title\n\nGene name;Gene stable ID;Transcript stable ID", "{n};{g};{t}", (3, 2)),
    "no titles": ("", "{g} {t} {n}", (2, 1)),
    "write.csv": ('"","target_id","ens_gene","ext_gene"', '"{row}","{t}","{g}","{n}"', (2, 3)),
    "write.csv, no names": ('"","V1","V2","V3"', '"{row}","{t}","{g}","{n}"', (2, 3)),
    "write.table": ('"TXNAME" "GENEID" "SYMBOL"', '"{row}" "{t}" "{g}" "{n}"', (2, 3)),
    "pandas": (",gene_id,transcript_id,gene_name", "{row},{g},{t},{n}", (3, 2)),
    "another column second": (
        "Transcript stable ID,Chromosome/scaffold name,Gene stable ID,Gene name",
        "{t},1,{g},{n}",
        (1, 3),
    ),
    "name second": ("Transcript stable ID,Gene name,Gene stable ID", "{t},{n},{g}", (1, 3)),
    "name fourth": ("transcript_id\tgene_id\tgene_biotype\tgene_name", "{t}\t{g}\tprotein_coding\t{n}", None),
    "row names": ('"","V1","V2","V3"', '"{t}","{t}","{g}","{n}"', (1, 3)),
    "row names and titles": ('"","transcript","gene","name"', '"{t}","{t}","{g}","{n}"', (1, 3)),
    "excel": ("", '{t};{g};"{n}";a, b', None),
    "spaces around commas": ("", "{t} , {g} , {n}", None),
}


@pytest.fixture
def run(tmp_path, bustools):
    raw = make_run(tmp_path, 1, records=3000)
    bustools("sort", "-m", "10M", "-T", tmp_path / "tmp", "-o", tmp_path / "sorted.bus", raw)
    (tmp_path / "theirs").mkdir()
    return tmp_path


def rows_of(t2g):
    return [dict(zip("tgn", line.split("\t"), strict=True)) for line in t2g.read_text().splitlines()]


def count_both(busviewer, bustools, run):
    bustools("count", "-o", run / "theirs" / "x", *side_flags(run), run / "sorted.bus")
    return busviewer("count", "-o", run / "ours" / "x", *side_flags(run), run / "sorted.bus")


@pytest.mark.parametrize("forms", [*([line] for line in LINES), LINES, LINES[::2], LINES[1::2]], ids=repr)
def test_a_t2g_that_bustools_reads_gives_its_matrix(busviewer, bustools, run, forms):
    rng = random.Random(len(forms))
    write_lines(run / "t2g.txt", [rng.choice(forms).format(**row) for row in rows_of(run / "t2g.txt")])
    said = count_both(busviewer, bustools, run)
    assert files_of(run / "ours") == files_of(run / "theirs")
    assert ("the last line is used" in said) == any("earlier" in form for form in forms)
    assert ("ends at its first space" in said) == any(
        " " in form.strip().split("\t")[1:2][0] for form in forms if "\t" in form
    )


@pytest.mark.parametrize("written", ["NA", ""])
def test_a_missing_gene_id_is_no_gene(busviewer, bustools, run, written):
    rows = rows_of(run / "t2g.txt")
    kept = [f"{row['t']}\t{row['g']}" for row in rows if row["g"] not in ("G1", "G2")]
    write_lines(run / "t2g.txt", kept)
    bustools("count", "-o", run / "theirs" / "x", *side_flags(run), run / "sorted.bus")
    write_lines(run / "t2g.txt", [*kept, *(f"{row['t']}\t{written}" for row in rows if row["g"] in ("G1", "G2"))])
    said = busviewer("count", "-o", run / "ours" / "x", *side_flags(run), run / "sorted.bus")
    assert files_of(run / "ours") == files_of(run / "theirs")
    assert ("for 8 transcripts" in said, "bustools adds them up" in said, said.count("warning")) == (True, True, 1)


@pytest.mark.parametrize(("name", "words"), [("T0.1", "only the first one a gene"), ("T9.1 b", "each word")])
def test_a_transcript_list_that_bustools_misreads_gets_a_warning(busviewer, bustools, run, name, words):
    for file in ("transcripts.txt", "t2g.txt"):
        (run / file).write_text((run / file).read_text().replace("T9.1", name))
    said = (
        count_both(busviewer, bustools, run)
        if " " not in name
        else busviewer("count", "-o", run / "ours" / "x", *side_flags(run), run / "sorted.bus")
    )
    assert words in said
    assert "no gene for" not in said


@pytest.fixture
def project(tmp_path):
    for name in ("ref", "lists", "healthy", "nascent"):
        shutil.copytree(SIMULATED / "kb" / name, tmp_path / name, copy_function=shutil.copyfile)
        (tmp_path / name).chmod(0o755)
    return tmp_path


def saved_as(project, titles, form):
    rows = rows_of(project / "ref" / "t2g.txt")
    lines = (
        form.format(**row, row=number, short_t=row["t"][:-2], short_g=row["g"][:-2])
        for number, row in enumerate(rows, 1)
    )
    return write_lines(project / "table.csv", [titles, *lines])


@pytest.mark.parametrize("table", TABLES)
def test_other_tables_give_kbs_matrix_and_names(busviewer, project, table):
    anndata = pytest.importorskip("anndata")
    titles, form, columns = TABLES[table]
    said = busviewer("convert", project / "healthy", project / "x.h5ad", "-g", saved_as(project, titles, form))
    ours, theirs = anndata.read_h5ad(project / "x.h5ad"), project / "healthy" / "counts_unfiltered"
    assert np.array_equal(ours.X.toarray(), read_mtx(theirs / "cells_x_genes.mtx"))
    assert ours.var["gene_name"].to_dict() == {row["g"]: row["n"] for row in rows_of(project / "ref" / "t2g.txt")}
    assert "warning" not in said
    assert ("column {}, and the gene ids from column {}".format(*columns) in said) if columns else "column" not in said


def test_a_table_without_versions_is_named_as_that(busviewer, project):
    table = saved_as(project, "Gene stable ID,Transcript stable ID", "{short_g},{short_t}")
    said = busviewer("convert", project / "healthy", project / "x.h5ad", "-g", table, status=1)
    assert "T0a.1 is written T0a here" in said


def test_a_table_that_bustools_reads_otherwise_gets_a_warning(tmp_path):
    table = write_lines(tmp_path / "t2g", ["G1\tT1", "G1\tT2", "G1\tG1"])
    t2g = read_t2g(table, None, ["T1", "T2", "G1"])
    assert ([gene.id for gene in t2g.genes], [each.severity for each in t2g.findings]) == (["G1"], ["warning"])


@pytest.mark.parametrize(("title", "gene", "severities"), [("gene_name", "x", []), ("chromosome", "G1", ["warning"])])
def test_the_second_column_of_a_table_for_bustools_stays_if_it_has_genes(tmp_path, title, gene, severities):
    t2g = read_t2g(write_lines(tmp_path / "t2g", [f"transcript\t{title}\tgene_id", "T1\tx\tG1"]), None, ["T1"])
    assert (t2g.genes[0].id, [each.severity for each in t2g.findings]) == (gene, severities)


def test_a_missing_name_is_replaced_by_the_id(tmp_path):
    table = write_lines(tmp_path / "t2g", ["a\tA\tNA", "b\tB\t#N/A", "c\tC\tna", "d\tD\tnan"])
    assert [gene.name for gene in read_t2g(table, None, "abcd").genes] == ["A", "B", "na", "nan"]


def test_kbs_gene_called_na_is_not_taken_for_an_edit(busviewer, project):
    for path in (project / "ref" / "t2g.txt", project / "healthy" / "counts_unfiltered" / "cells_x_genes.genes.txt"):
        path.write_text(path.read_text().replace("G7.1", "NA"))
    said = busviewer("convert", project / "healthy", project / "x.h5ad")
    assert (said.count("warning"), diagnose(project / "healthy")[1]) == (1, ["t2g-no-gene-id"])


@pytest.mark.parametrize(
    ("change", "words"),
    [("copy", None), ("cdna", "swapped"), ("shorter", "differ in 5 transcripts"), ("cdna, moved", "cannot be found")],
)
def test_a_nascent_list_that_is_not_kbs_gets_a_warning(busviewer, project, change, words):
    names = (project / "ref" / ("cdna.txt" if "cdna" in change else "nascent.txt")).read_text().split()
    mine = write_lines(project / "mine.txt", names[5:] if change == "shorter" else names[::-1])
    if "moved" in change:
        (project / "ref" / "nascent.txt").unlink()
    said = busviewer("convert", project / "nascent", project / "x.h5ad", "--nascent", mine)
    assert words in said if words else "warning" not in said


@pytest.mark.parametrize("is_cdna", [False, True])
def test_the_cdna_list_of_kb_ref_is_known_by_its_names(busviewer, run, is_cdna):
    names = [*(f"T{number}" for number in range(36)), *(f"G{number}" for number in range(12))]
    write_lines(run / "transcripts.txt", names)
    write_lines(run / "t2g.txt", (f"{name}\tG{number % 12}" for number, name in enumerate(names)))
    split = write_lines(run / "list.txt", names[:36] if is_cdna else names[36:])
    assert (
        "swapped" in busviewer("count", "-o", run / "x", *side_flags(run), "-s", split, run / "sorted.bus")
    ) == is_cdna


@pytest.mark.parametrize("flags", [["--cm"], ["-m"], ["--cm", "-m"]])
def test_only_shares_of_reads_get_a_warning_on_fractions(busviewer, run, flags):
    said = busviewer("count", "-o", run / "x", *side_flags(run), *flags, run / "sorted.bus")
    assert ("bustools rounds each fraction down" in said) == (len(flags) == 2)


@pytest.mark.parametrize("form", ["liver_{}-1", "{}-1_1", "{}\t\t12\t"])
def test_a_list_of_cells_from_another_tool_gives_kbs_filtered_matrix(busviewer, project, form):
    anndata = pytest.importorskip("anndata")
    cells = (project / "healthy" / "filter_barcodes.txt").read_text().split()
    mine = write_lines(project / "cells.txt", map(form.format, cells))
    busviewer("archive", project / "healthy", "-o", project / "vault", "-w", mine)
    for source, flags in ((project / "healthy", ["-w", mine]), (project / "vault" / "healthy", [])):
        busviewer("convert", source, project / "x.h5ad", "--force", *flags)
        assert sorted(anndata.read_h5ad(project / "x.h5ad").obs_names) == sorted(cells)
