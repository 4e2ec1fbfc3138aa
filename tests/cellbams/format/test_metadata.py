import codecs
import gzip
import os

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from busviewer.cellbams.format.open_dataset import open_dataset
from busviewer.cellbams.format.yaml_nodes import MAX_DEPTH, parse_yaml
from busviewer.core.errors import BusviewerError

TEXT = """\
files:
  0123.bam:
    cell_id: 0123
meta:
  type: dlpfastqs
  version: 1.10
  library_id: 1e3
  sample_ids: [NO, Zürich]
  lanes:
    ON:
      07: {read_type: P}
  cells:
    0123:
      row: 08
      column: 5
      pick_met: C2
      is_control: yes
      sample_id: NO
"""
SAVED = {
    "plain": TEXT.encode(),
    "mark": codecs.BOM_UTF8 + TEXT.encode(),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 with no mark": TEXT.encode("utf-16-be"),
    "code page": TEXT.encode("cp1252"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "trailing blanks": TEXT.replace("\n", " \t\n").encode() + b"\n\t\n---\n",
    "no last line end": TEXT.rstrip().encode(),
    "gzip": gzip.compress(TEXT.encode()),
}


def opened(folder, data):
    (folder / "metadata.yaml").write_bytes(data.encode() if isinstance(data, str) else data)
    return open_dataset(folder)


@pytest.mark.parametrize("way", SAVED)
def test_ids_stay_as_typed_however_the_file_was_saved(tmp_path, way):
    dataset = opened(tmp_path, SAVED[way])
    assert (dataset.version, dataset.library_ids, dataset.sample_ids) == ("1.10", ["1e3"], ["NO", "Zürich"])
    assert [(lane.flowcell, lane.number) for lane in dataset.lanes] == [("ON", "07")]
    assert [(file.name, file.cell_id, file.line) for file in dataset.files] == [("0123.bam", "0123", 2)]
    cell = dataset.cells["0123"]
    assert (cell.well, cell.line) == ((8, 5), 13)
    assert [cell.fields[key] for key in ("sample_id", "cell_call", "is_control")] == ["NO", "dead", "true"]


def test_a_repeated_key_is_an_error_with_both_lines(tmp_path):
    finding = opened(tmp_path, TEXT + "    '0123':\n      row: 9\n").findings[0]
    assert (finding.severity, finding.code, finding.cell, finding.line) == ("error", "duplicate-key", "0123", 19)
    assert "line 13" in finding.message


@pytest.mark.parametrize(
    ("text", "code", "where"),
    [
        ("meta:\n  cells:\n      a:\n      row: 1\n    b:\n      row: 2\n", "invalid-yaml", "line 5, column 5"),
        ("meta:\n\ttype: x\n", "invalid-yaml", "line 2, column 1"),
        ("é: 1\nb: é\x07\n", "invalid-yaml", "line 2, column 5"),
        ("a: &a [*a]\n", "invalid-yaml", "line 1, column 8"),
        ("? [a]\n: b\n", "invalid-yaml", "line 1, column 3"),
        ("a: 1\n---\nb: 2\n", "invalid-yaml", "line 3, column 1"),
        ("a:\n  <<: text\n", "invalid-yaml", "line 2, column 3"),
        ("[" * (MAX_DEPTH + 1), "yaml-too-deep", f"line 1, column {MAX_DEPTH + 1}"),
    ],
)
def test_bad_yaml_is_refused_with_its_line_and_column(tmp_path, text, code, where):
    with pytest.raises(BusviewerError) as refusal:
        opened(tmp_path, text)
    assert (refusal.value.code, refusal.value.where) == (code, where)
    assert ("not tabs" in refusal.value.message) == ("\t" in text)


def test_a_no_break_space_after_a_colon_is_named(tmp_path):
    with pytest.raises(BusviewerError, match="no-break space"):
        opened(tmp_path, TEXT.replace("row: ", "row:\xa0"))


@pytest.mark.parametrize("text", ["", "# nothing\n", "just words\n", "- a\n"])
def test_yaml_that_is_no_dataset_lacks_both_sections(tmp_path, text):
    assert [finding.code for finding in opened(tmp_path, text).findings] == ["missing-section"] * 2


def test_aliases_and_merges_mean_what_they_do_to_pyyaml():
    text = "base: &b {x: one, y: two}\nsame: *b\nmixed:\n  y: own\n  <<: [*b, {z: three, x: late}]\n"
    assert parse_yaml(text) == (yaml.safe_load(text), [])


def test_a_tag_runs_nothing():
    assert parse_yaml("a: !!python/object/apply:os.getcwd []\n")[0] == {"a": []}


WORDS = st.text(st.characters(codec="utf-8"), max_size=8).filter(lambda word: word != "<<")


@given(st.recursive(WORDS, lambda inner: st.lists(inner) | st.dictionaries(WORDS, inner), max_leaves=12), st.booleans())
def test_reads_what_pyyaml_writes(document, flow):
    assert parse_yaml(yaml.safe_dump(document, default_flow_style=flow)) == (document, [])


def test_the_slow_parser_gives_the_same(tmp_path, monkeypatch):
    fast = opened(tmp_path, TEXT)
    monkeypatch.delattr(yaml, "CSafeLoader", raising=False)
    assert open_dataset(tmp_path) == fast


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_named_metadata_is_refused(tmp_path):
    os.mkfifo(tmp_path / "metadata.yaml")
    with pytest.raises(BusviewerError, match="pipe"):
        open_dataset(tmp_path)
