import gzip
import random

import numpy as np
import pytest

from busviewer import BusviewerError
from busviewer.bus.run.discovery import find_run
from busviewer.bus.side_files import ec_map, kallisto
from busviewer.bus.side_files.ec_map import EcMap
from busviewer.bus.side_files.t2g import read_t2g
from busviewer.core.job import Job
from busviewer.files import text_input

SAVED = {
    "plain": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "notepad": lambda text: ("\ufeff" + text.replace("\n", " \r\n\r\n")).encode(),
    "utf-16": lambda text: text.rstrip().encode("utf-16"),
}


@pytest.fixture(params=SAVED)
def saved(request, tmp_path):
    def saved(text):
        (tmp_path / "file").write_bytes(SAVED[request.param](text))
        return tmp_path / "file"

    return saved


def test_matrix_ec_in_any_order_and_beyond_memory(saved, monkeypatch):
    for module, name, value in [(text_input, "_PIECE", 300), (ec_map, "_MEMORY_BYTES", 99), (ec_map, "_BATCH", 50)]:
        monkeypatch.setattr(module, name, value)
    rng = random.Random(0)
    classes = {ec: rng.sample(range(10 ** rng.randint(2, 9)), rng.randint(1, 70)) for ec in rng.sample(range(90), 60)}
    classes[2**31 - 1] = [0, 2**31 - 1]
    loaded = EcMap(saved("".join(f"{ec}\t{','.join(map(str, held))}\n" for ec, held in classes.items())), Job())
    asked = [-1, *range(91), 2**31 - 1]
    rows = loaded.rows(np.array(asked))
    assert [loaded.transcripts(row).tolist() if row >= 0 else None for row in rows] == list(map(classes.get, asked))
    assert np.concatenate([held for _, held in loaded.batches()]).tolist() == [t for ts in classes.values() for t in ts]


def test_kallistos_own_matrix_ec(shared_data):
    path = shared_data / "kallisto" / "smartseq3" / "matrix.ec"
    loaded = EcMap(path, Job())
    held = [",".join(map(str, loaded.transcripts(row))) for row in range(len(loaded))]
    assert held == [line.split("\t")[1] for line in path.read_text().splitlines()]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0\t1\n\n1\t-2\n", "line 3"),
        ("0\t1\n1\n", "line 2"),
        ("0\t2147483648\n", "line 1"),
        ("0\t1\n1\t10000000001\n", "line 2"),
        ("0\t1\n0\t2\n", "EC 0 is defined twice"),
    ],
)
def test_a_bad_matrix_ec_is_refused_with_its_place(tmp_path, text, words):
    (tmp_path / "matrix.ec").write_text(text)
    with pytest.raises(BusviewerError, match=words):
        EcMap(tmp_path / "matrix.ec", Job())


@pytest.mark.parametrize("separator", ["\t", " ", ",", ";"])
def test_t2g_with_and_without_names(saved, separator):
    genes = read_t2g(saved('t1 g1 Actb chr5\nt2 g2\n"t3" "g1" "Actb"\n'.replace(" ", separator))).by_transcript
    assert genes == {"t1": ("g1", "Actb"), "t2": ("g2", "g2"), "t3": ("g1", "Actb")}


def test_t2g_with_an_empty_name_or_a_comma_in_it(saved):
    genes = read_t2g(saved("t1\tg1\t\tchr1\nt2\tg2\tA, B\n")).by_transcript
    assert genes == {"t1": ("g1", "g1"), "t2": ("g2", "A, B")}


def test_names_and_sample_numbers(saved):
    assert kallisto.read_names(saved("day 1\nnaïve\n")) == ["day 1", "naïve"]
    assert kallisto.read_sample_numbers(saved("AAAA\naaca\n")) == [0, 4]


def test_run_info_as_kallisto_writes_it_on_windows_or_with_no_reads(saved):
    info = kallisto.read_run_info(saved('{\n\t"p_unique": -nan,\n\t"call": "kallisto -i C:\\Users\\x "a b""\n}\n'))
    assert info == {"p_unique": None, "call": 'kallisto -i C:\\Users\\x "a b"'}


@pytest.mark.parametrize("reader", [read_t2g, kallisto.read_sample_numbers, kallisto.read_run_info])
def test_another_file_is_refused(saved, reader):
    with pytest.raises(BusviewerError):
        reader(saved("ENST01\nENST02\n"))


def test_side_files_are_found_plain_or_gzipped(tmp_path):
    for name in ("matrix.ec.gz", "t2g.txt", "t2g.txt.gz", "other.txt"):
        (tmp_path / name).touch()
    found = find_run(tmp_path / "output.bus", Job()).paths
    assert found == {"matrix.ec": tmp_path / "matrix.ec.gz", "t2g.txt": tmp_path / "t2g.txt"}
