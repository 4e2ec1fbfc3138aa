import gzip
import json
import shutil
from pathlib import Path

import pytest

from busviewer.bus.format.records import BusHeader
from busviewer.bus.run.discovery import find_run
from busviewer.bus.run.history import CountFlags
from busviewer.bus.run.names import guess_origin, is_run_folder
from busviewer.bus.side_files.kallisto import NASCENT, ONLIST, T2G
from busviewer.core.job import Job
from tests.support import data_path, write_bus


def make_project(project, workdir="/lab/project", out="runs/a", t2g="ref/t2g.txt", onlist="ref/kit.txt", slash="/"):
    """kb's record of a run in `out`, which now lies in runs/a."""
    run = project / "runs" / "a"
    write_bus(run / "output.bus", [(1, 2, 0, 1)])
    (project / "ref").mkdir()
    for name in (t2g, onlist, "nascent.txt"):
        (project / "ref" / name.replace("\\", "/").rpartition("/")[2]).write_text("x\n")
    raw, corrected = f"{out}{slash}tmp{slash}output.s.bus", f"{out}{slash}output.unfiltered.bus"
    commands = [
        f"kallisto bus -i index.idx -o {out} -x 10xv3 r1.fq r2.fq",
        f"bustools sort -o {raw} -m 2G {out}{slash}output.bus",
        f"bustools correct -o {corrected} -w {onlist} {raw} --nocorrect",
        f"bustools count -o {out}/c -g {t2g} -s ref/nascent.txt --genecounts --multimapping {corrected}",
        f"bustools correct -o f.bus -w {out}/filter_barcodes.txt {corrected}",
    ]
    report = {"workdir": workdir, "call": f"kb count -x 10xv3 -o {out} --workflow=nac", "commands": commands}
    (run / "kb_info.json").write_text(json.dumps(report, indent=4))
    return run


@pytest.mark.parametrize(
    "spelling",
    [
        {},
        {"out": "/lab/project/runs/a/", "t2g": "/lab/project/ref/t2g.txt", "onlist": "./ref/kit.txt"},
        {"out": "my runs/day 1 - b", "t2g": "ref/my t2g.txt", "onlist": "ref/kit - v3.txt"},
        {"workdir": "C:\\lab", "out": "runs\\a", "t2g": "C:\\lab\\ref\\t2g.txt", "onlist": "ref\\k.txt", "slash": "\\"},
    ],
)
def test_what_kb_used_is_found_in_a_moved_project(tmp_path, spelling):
    run = find_run(make_project(tmp_path, **spelling), Job())
    assert {run.paths[name] for name in (T2G, ONLIST, NASCENT)} == set((tmp_path / "ref").iterdir())
    assert (run.not_found, run.findings, run.onlist_guessed) == ({}, [], False)
    assert (run.kb.technology, run.kb.workflow, run.kb.exact_barcodes) == ("10xv3", "nac", True)
    assert run.kb.count_of().flags == CountFlags(umi_gene=False, cm=False, multimapping=True, em=False, genecounts=True)


def test_a_run_moved_by_itself_finds_the_project_or_its_own_copies(tmp_path):
    project = tmp_path / "project"
    alone = Path(shutil.move(make_project(project, workdir=str(project)), tmp_path / "alone"))
    (alone / "t2g.txt.gz").write_bytes(gzip.compress(b"x\n"))
    (project / "ref" / "nascent.txt").unlink()
    run = find_run(alone / "output.bus", Job())
    assert (run.paths[T2G], run.paths[ONLIST]) == (alone / "t2g.txt.gz", project / "ref" / "kit.txt")
    assert run.not_found == {NASCENT: "ref/nascent.txt"}


def test_a_run_counted_with_no_list_has_none(tmp_path):
    commands = [
        "bustools count -o a/c -g t2g.txt --genecounts a/s.bus",
        "bustools allowlist -o a/filter_barcodes.txt a/s.bus",
        "bustools correct -o a/f.bus -w a/filter_barcodes.txt a/s.bus",
    ]
    for ran in (commands, commands[:1], []):
        report = {"workdir": "/lab", "call": "kb count -o a -w None r1.fq r2.fq", "commands": ran}
        (tmp_path / "kb_info.json").write_text(json.dumps(report))
        assert ONLIST not in find_run(write_bus(tmp_path / "output.bus", []), Job()).kb.named


def test_what_is_left_of_a_damaged_kb_info_is_used(tmp_path):
    folder = make_project(tmp_path)
    text = (folder / "kb_info.json").read_text()
    (folder / "kb_info.json").write_text(text[: text.index("bustools count") + 20])
    run = find_run(folder, Job())
    assert ([finding.code for finding in run.findings], run.kit_list.name) == (["bad-kb-info"], "kit.txt")


@pytest.mark.parametrize(("name", "is_kits"), [("10x_version3_whitelist.txt", True), ("whitelist.txt", False)])
def test_a_list_in_the_folder_is_the_kits_unless_bustools_guessed_it(tmp_path, name, is_kits):
    (tmp_path / name).write_text("ACGT\n")
    run = find_run(write_bus(tmp_path / "output.bus", []), Job())
    assert (run.paths[ONLIST].name, run.kit_list is not None) == (name, is_kits)


def test_a_folder_opens_the_file_that_was_counted(tmp_path):
    labels = {
        "output.unfiltered.busz": "Corrected",
        "output.s.bus": "Raw, sorted",
        "output.bus": "Raw",
        "output.filtered.bus": "Filtered",
        "output_umi.unfiltered.bus": "Corrected, reads with a UMI",
        "output_internal.bus": "Corrected, reads without a UMI",
    }
    assert not is_run_folder(tmp_path)
    for name in labels:
        write_bus(tmp_path / name, [])
    assert [(file.path.name, file.label) for file in find_run(tmp_path, Job()).records] == list(labels.items())
    assert (is_run_folder(tmp_path), guess_origin("liver.bus").role) == (True, "other")


@pytest.mark.parametrize(
    ("folder", "name", "barcode"), [("kb/plate", "a3", 2), ("kallisto/batch-barcodes", "b", 4**16 + 9)]
)
def test_a_sample_is_searched_by_its_name(folder, name, barcode):
    facts, header = find_run(data_path(folder), Job()).facts, BusHeader(1, 16, 10, b"")
    assert list(facts.query(name, header).matching([barcode, 0, 3])) == [True, False, False]
    assert facts.sample_name(facts.sample_number(barcode, header)).lower() == name
