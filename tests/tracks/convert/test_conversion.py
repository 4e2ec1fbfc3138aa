import gzip
import os
import random

import pytest

from busviewer.core.errors import BusviewerError, Cancelled, UsageError
from busviewer.core.job import Job
from busviewer.tracks.convert import conversion, interval_store
from busviewer.tracks.format.recognition import track_format
from tests.support import SIMULATED
from tests.tracks.support import (
    bbm_bytes,
    bedgraph_text,
    intervals,
    open_bigwig,
    plain_bigwig,
    random_runs,
    write_bigwig,
    write_track,
)

PLAIN = "chr1\t0\t10\t0.5\nchr1\t20\t100000\t1\nchr2\t5\t6\t0.07\n"
PLAIN_TRACK = {"chr1": [(10, 50), (10, 0), (99_980, 100)], "chr2": [(5, 0), (1, 7)]}


def canonical(count, seed=0):
    return [(end - start, value) for start, end, value in intervals(random_runs(count, seed))]


@pytest.mark.parametrize("name", ["small", "edges"])
def test_methyldackels_bytes_from_bigwig_and_through_every_format(convert, tmp_path, backend, name):
    bbm = SIMULATED / "bbm" / f"{name}.bbm"
    assert convert(bbm.with_suffix(".bw"), verify=True) == bbm.read_bytes()
    assert (convert.result.verified, "values-rounded" in convert.codes) == (True, name == "edges")
    for between in ("x.bw", "x.bedGraph.gz"):
        convert(bbm, between, verify=True)
        assert convert.result.verified
        assert convert(tmp_path / between) == bbm.read_bytes()


def test_a_bedgraph_rounds_as_the_bigwig_made_from_it(convert):
    bigwig = open_bigwig(SIMULATED / "bbm" / "edges.bw")
    text = "".join(f"{name} {a} {b} {value:.3f}\n" for name in bigwig.chroms() for a, b, value in bigwig.records(name))
    sizes = "".join(f"{name}\t{length}\n" for name, length in bigwig.chroms().items())
    assert convert(text, sizes=sizes) == (SIMULATED / "bbm" / "edges.bbm").read_bytes()
    assert "values-rounded" in convert.codes


@pytest.mark.parametrize(
    "data",
    [
        PLAIN,
        "browser position chr1:1-9\ntrack type=bedGraph name='a b'\n# 1 2 3\nchrom\tstart\tend\tvalue\n" + PLAIN,
        "\ufeff" + PLAIN.replace("\n", " \r\n\r\n").replace("\t", "  "),
        PLAIN.encode("utf-16"),
        gzip.compress(PLAIN.encode()),
        "chr1\t20\t100000\t1\nchr2\t5\t6\t0.07\nchr1\t0\t10\t0.5",
        '"V1","V2","V3","V4"\n"chr1",0,10,0.5\n"chr1",20,1e+05,1\n"chr2",5,6,7e-2\n,,,\n',
        "0;1;2;3\nchr1;0;10;0,5\nchr1;20;100000;1\nchr2;5.0;6.0;0,07\n",
        "chr1\t0\t10\t50\nchr1\t10\t20\tNA\nchr1\t20\t100,000\t100\t3\t0\nchr2\t5\t6\t7\n",
    ],
    ids=["plain", "headers", "windows", "utf-16", "gzip", "unsorted", "R", "pandas", "percentages"],
)
def test_bedgraph_as_people_save_it(convert, backend, data):
    assert convert(data) == bbm_bytes(PLAIN_TRACK)
    assert {"scale-chosen", "no-chrom-sizes"} <= set(convert.codes)


@pytest.mark.parametrize("title", ["100mer", "1", "NA"])
def test_the_title_of_the_values_may_look_like_a_number(convert, title):
    assert convert(f"chrom\tstart\tend\t{title}\n{PLAIN}") == bbm_bytes(PLAIN_TRACK)


def test_shuffled_lines_that_outgrow_memory(convert, monkeypatch):
    monkeypatch.setattr(interval_store, "MAX_HELD", 1000)
    expected = {"b": [(3_000_000, 1), *canonical(60_000)], "a_1": canonical(20_000, 1)}
    lines = bedgraph_text(expected).splitlines(keepends=True)
    random.Random(0).shuffle(lines)
    lines.insert(40_000, "# a remark\n")
    sizes = "".join(f"{name} {sum(length for length, _ in runs)}\n" for name, runs in expected.items())
    assert convert("".join(lines), sizes=sizes, verify=True) == bbm_bytes(expected)


def test_chrom_sizes_give_order_lengths_and_empty_chromosomes(convert):
    expected = {"chr3": [(9, 0)], "chr2": [(5, 0), (1, 7), (4, 0)], "chr1": PLAIN_TRACK["chr1"]}
    assert convert(PLAIN, sizes="chr3\t9\nchr2\t10\nchr1\t100000\n") == bbm_bytes(expected)
    assert convert.codes == ["scale-chosen", "zero-chromosomes"]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("a 0 5 0.505\n", "values-rounded"),
        ("a 0 5 50 12 3\n", "extra-columns"),
        ("a 0 5 50\na 5 6 nan\n", "missing-values"),
        ("a 1 5 50\na 5 6 0\n", "gaps-as-zero"),
        ("track name=x\na 0 5 50\n", "remarks-left-out"),
    ],
)
def test_what_was_not_stored_is_said(convert, text, code):
    convert(text)
    assert code in convert.codes


def test_scale(convert):
    with pytest.raises(BusviewerError, match="--scale 100"):
        convert("a 0 1 0\na 1 2 1\n")
    assert convert("a 0 1 0\na 1 2 1\n", scale=1) == bbm_bytes({"a": [(1, 0), (1, 1)]})
    assert convert("a 0 1 0\na 1 2 1000\n", scale=0.1) == bbm_bytes({"a": [(1, 0), (1, 100)]})
    assert "scale-chosen" not in convert.codes
    assert convert("a 0 2 0\n") == bbm_bytes({"a": [(2, 0)]})
    for scale in (0, -1, float("nan")):
        with pytest.raises(UsageError):
            convert(PLAIN, scale=scale)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("b 0 5 101", "line 601, b:1-5: The value is 101"),
        ("b 0 5 -0.1", "line 601, b:1-5: The value is -0.1"),
        ("b 0 5 1e99", "line 601, b:1-5: The value is inf"),
        ("a 7 8 3", "line 601, a:8: The interval overlaps the one on line 8"),
        ("b 5 5 1", "line 601: The end, 5, is not after"),
        ("b -1 5 1", "line 601: The start"),
        ("b 0 4294967296 1", "line 601: The end is past"),
        ("b 0 1_0 1", "line 601: The end"),
        ("b 0 5", "line 601: .*four columns"),
        ("b 0 5\n1 2 3 4 5", "line 601: .*four columns"),
        ("b 0 5 high", "line 601: The value, “high”"),
        ("fixedStep chrom=b start=1 step=1", "line 602: The value"),
    ],
)
def test_a_bad_line_is_refused_with_its_place(convert, line, words):
    lines = [f"a {start} {start + 1} 50\n" for start in range(1200)]
    with pytest.raises(BusviewerError, match=words):
        convert("".join([*lines[:600], line + "\n", *lines[600:]]))


@pytest.mark.parametrize(
    ("data", "sizes", "words"),
    [
        (PLAIN, "1\t100000\n", "line 1: .*do not list chr1; they call it 1"),
        (PLAIN, "chr1\t99999\n", "line 2, chr1:21-100,000: .*past the 99,999"),
        ("# nothing\n", None, "no intervals"),
        ("", None, "empty"),
        ("<html><body>404</body></html>\n", None, "HTML page"),
        (gzip.compress(b"@r1\nACGT\n+\nIIII\n"), None, "FASTQ"),
        (gzip.compress(PLAIN.encode())[:-9], None, "gzip data is damaged"),
    ],
)
def test_other_refusals(convert, data, sizes, words):
    with pytest.raises(BusviewerError, match=words):
        convert(data, sizes=sizes)


def test_bigwig_chromosomes_come_in_the_order_of_their_ids(convert):
    data = plain_bigwig(
        {"a": 4, "b": 3, "c": 2}, [("b", 0, 3, 1.0), ("a", 1, 2, 0.25)], numbers={"b": 0, "c": 1, "a": 2}
    )
    assert convert(data) == bbm_bytes({"b": [(3, 100)], "c": [(2, 0)], "a": [(1, 0), (1, 25), (2, 0)]})


@pytest.mark.parametrize("length", [10, 10**6], ids=["dense", "sparse"])
def test_bigwig_values_and_overlaps(convert, length):
    def bigwig(*rows, **layout):
        return plain_bigwig({"a": length}, [("a", *row) for row in rows], **layout)

    def bbm(first, second):
        return bbm_bytes({"a": [(5, first), (1, second), (length - 6, 0)]})

    assert convert(bigwig((0, 5, 1.0), (5, 6, 40.0))) == bbm(1, 40)
    assert convert(bigwig((0, 5, 1.0), (5, 6, 40.0), summary=(6, 1, 1))) == bbm(1, 40)
    assert convert(bigwig((0, 5, 1.0), (5, 6, 0.4), summary=(6, 1, 50))) == bbm(100, 40)
    assert convert(bigwig((0, 5, float("nan")), (5, 6, 0.4), summary=(6, 0.4, 0.4))) == bbm(0, 40)
    assert "coverage-differs" in convert.codes
    with pytest.raises(BusviewerError, match="a:6: The value is 40, which times 100 is 4000"):
        convert(bigwig((0, 5, 1.0), (5, 6, 40.0)), scale=100)
    with pytest.raises(BusviewerError, match="a:6: The value is -1"):
        convert(bigwig((0, 5, 1.0), (5, 6, -1.0)))
    with pytest.raises(BusviewerError, match="a:4: Intervals overlap"):
        convert(bigwig((0, 5, 0.1), (3, 6, 0.2)))


def test_the_longest_chromosome(convert, tmp_path):
    longest = {"a": [(2**32 - 7, 0), (6, 50)]}
    assert convert(plain_bigwig({"a": 2**32 - 1}, [("a", 2**32 - 7, 2**32 - 1, 0.5)])) == bbm_bytes(longest)
    assert convert(bedgraph_text(longest)) == bbm_bytes(longest)
    convert(tmp_path / "out.bbm", "x.bw")
    assert convert(tmp_path / "x.bw") == bbm_bytes(longest)


def test_many_contigs(convert, tmp_path):
    many = {f"c{number}": [(1 + number % 3, 2 + number % 9)] for number in range(65_537)}
    source = write_track(tmp_path / "many.bbm", many)
    assert convert(source, "x.bg").decode() == bedgraph_text(many)
    convert(source, "x.bw")
    assert convert.result.verified
    bigwig = open_bigwig(tmp_path / "x.bw")
    assert bigwig.chroms() == {name: runs[0][0] for name, runs in many.items()}
    assert list(bigwig.records("c65535")) == [(0, 1, pytest.approx(0.08))]


def test_a_bigwig_gets_fractions_and_zero_runs(convert, tmp_path):
    convert(write_track(tmp_path / "x.bbm", {"z": [(7, 0)], "none": [], "a": [(2, 25), (1, 100)]}), "x.BigWig")
    with open(tmp_path / "x.BigWig", "rb") as file:
        bigwig = open_bigwig(file)
        found = {name: list(bigwig.records(name)) for name in bigwig.chroms()}
    assert found == {"z": [(0, 7, 0)], "a": [(0, 2, 0.25), (2, 3, 1)]}
    assert convert.codes == ["empty-chromosomes"]


@pytest.fixture
def dense_bigwig(tmp_path):
    expected = {"a": canonical(200_000), "b": [(10**7, 5)], "c": canonical(500, 1), "d": canonical(500, 2)}
    rows = [(name, a, b, value / 100) for name, runs in expected.items() for a, b, value in intervals(runs)]
    sizes = {name: sum(length for length, _ in runs) for name, runs in expected.items()}
    return write_bigwig(tmp_path / "dense.bw", sizes, rows), bbm_bytes(expected)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_bigwig_of_many_blocks(convert, dense_bigwig, threads):
    source, expected = dense_bigwig
    assert convert(source, threads=threads) == expected


def test_a_damaged_bigwig_gives_one_line(cli, dense_bigwig, tmp_path):
    data = bytearray(dense_bigwig[0].read_bytes())
    for name, damaged in (("cut", data[: len(data) // 2]), ("flipped", data[:9000] + b"????" + data[9004:])):
        (tmp_path / name).write_bytes(damaged)
        process = cli("convert", tmp_path / name, tmp_path / "x.bbm")
        assert process.returncode == 1
        [line] = process.stderr.splitlines()
        assert b"damaged" in line
    assert not (tmp_path / "x.bbm").exists()


@pytest.mark.parametrize("name", ["x.bw", "x.bg"])
def test_cancel_and_damage_leave_nothing(convert, tmp_path, name):
    source = write_track(tmp_path / "x.bbm", {"a": random_runs(300_000)})
    job = Job(lambda progress: job.cancel() if progress.stage == "Converting" and progress.done else None)
    with pytest.raises(Cancelled):
        convert(source, name, job)
    os.truncate(source, 1000)
    with pytest.raises(BusviewerError, match="a, byte 1000"):
        convert(source, name)


@pytest.mark.parametrize(("name", "limit"), [("x.bw", 100), ("x.bw", 30_000), ("x.bw", -3), ("x.bg.gz", 1000)])
def test_a_full_disk_is_noticed_and_the_old_file_survives(cli, convert, tmp_path, name, limit):
    resource = pytest.importorskip("resource", reason="Windows has no limit on the size of files")
    source = write_track(tmp_path / "x.bbm", {"a": random_runs(30_000)})
    old = convert(source, name)
    limit %= len(old)
    process = cli(
        *("convert", source, tmp_path / name, "--force"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert (process.returncode, process.stdout, len(process.stderr.splitlines())) == (1, b"", 1)
    assert str(tmp_path / name).encode() in process.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["x.bbm", name]
    assert (tmp_path / name).read_bytes() == old


def test_verifying_catches_a_wrong_file(convert, monkeypatch):
    def write_wrongly(write, count, stretches):
        list(stretches)
        write(bbm_bytes({**PLAIN_TRACK, "chr2": [(5, 0), (1, 8)]}))

    monkeypatch.setattr(conversion, "write_bbm", write_wrongly)
    with pytest.raises(BusviewerError, match="does not read back the same"):
        convert(PLAIN, verify=True)


def test_inputs_are_never_overwritten(convert, tmp_path):
    (tmp_path / "x.bbm").write_text(PLAIN)
    with pytest.raises(BusviewerError, match="overwrite an input"):
        convert(tmp_path / "x.bbm", "x.bbm")


def test_formats_are_told_by_content_and_then_by_name(tmp_path):
    files = {
        "a.bbm": (PLAIN.encode("utf-16"), "bedgraph"),
        "b": (gzip.compress(PLAIN.encode() * 999), "bedgraph"),
        "c.bw": (bbm_bytes(PLAIN_TRACK), "bbm"),
        "d": (plain_bigwig({"a": 1}, [("a", 0, 1, 1.0)]), "bigwig"),
        "e.bedGraph.gz": (b"?", "bedgraph"),
        "w.txt": (b"track type=wiggle_0\nvariableStep chrom=a\n" + b"5 1\n" * 2000, "wig"),
        "w.wg.gz": (b"?", "wig"),
        "b.txt": (b"chr1\t5\t6\tk100\t1\t+\n", "bed"),
        "f.fai": (b"chr1\t5\t6\t60\t61\n", None),
        "g.txt": (b"ACGT\tAC\t0\t1\n", None),
    }
    for name, (data, expected) in files.items():
        (tmp_path / name).write_bytes(data)
        assert track_format(tmp_path / name) == expected, name


def test_the_command(cli, tmp_path):
    process = cli("convert", "-", tmp_path / "x.bbm", input=PLAIN.encode())
    assert (process.returncode, (tmp_path / "x.bbm").read_bytes()) == (0, bbm_bytes(PLAIN_TRACK))
    assert b"taken as fractions" in process.stderr
    assert b"--force" in cli("convert", "-", tmp_path / "x.bbm", input=PLAIN.encode()).stderr
    assert cli("convert", tmp_path / "x.bbm", tmp_path / "x.png").returncode == 2
    assert cli("convert", tmp_path / "x.bbm", tmp_path / "x.wig").returncode == 2
    assert cli("convert", tmp_path / "x.bbm", tmp_path / "y.bbm").returncode == 2
    assert cli("convert", "-", tmp_path / "x.bus", input=b"ACGT AC 0 1\n").returncode == 0
    assert cli("text", tmp_path / "x.bus").stdout == b"ACGT\tAC\t0\t1\n"
