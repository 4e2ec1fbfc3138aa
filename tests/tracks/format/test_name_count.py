"""The quick count of chromosomes must agree with the parsers, and come before their work."""

import pytest

from busviewer.core.errors import FormatError
from busviewer.core.job import Job
from busviewer.tracks.convert.text_source import TextSource
from busviewer.tracks.format import chrom_sizes, name_count, name_hashes, stretches, text_reader

LIMIT = 3000
FORMS = {
    "x.sizes": ("name\tlength\n#c\t5\n", "c{}\t70\n", "c7\t70\nTotal\t70\n"),
    "csv.sizes": ("0,1\n", '"c{}",70\n', "sum:,70\n"),
    "x.fai": ("", "{}\t70\t6\t60\t61\n", ""),
    "x.bedGraph": ("track name=x\n0\t1\t2\t3\n#c\t0\t1\t1\n", "c{}\t0\t9\t50\n", "c7\t9\t20\t1\nTOTAL\t0\t9\t50\n"),
    "x.bed": ("", "c{} 0 9 . 50\n", ""),
    "x.wig": ("fixedStep chrom=unused start=1\n", "variableStep chrom=c{} span=2\n5 50\n", "1,000,000,000 50\n"),
}


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(stretches, "MAX_CHROMOSOMES", LIMIT)
    monkeypatch.setattr("busviewer.files.text_input._PIECE", 4099)
    monkeypatch.setattr(name_hashes, "_MANY_IN_CHUNK", 10)
    monkeypatch.setattr(name_count, "_HELD_BYTES", 10_000)


def read(path, count):
    start, line, end = FORMS[path.name]
    path.write_text(start + "".join(map(line.format, range(1, count + 1))) + end)
    if path.suffix in (".sizes", ".fai"):
        return list(chrom_sizes.read_chrom_sizes(path).items())
    source = TextSource(path, None, None, Job())
    source.close()
    return source.chromosomes


def without_the_count(monkeypatch):
    for module in (chrom_sizes, text_reader):
        monkeypatch.setattr(module, "within_chromosome_limit", lambda chunks, *_, **__: name_count._numbered(chunks))


@pytest.mark.parametrize("name", FORMS)
def test_a_file_at_the_limit_reads_as_without_the_count(tmp_path, monkeypatch, name):
    found = read(tmp_path / name, LIMIT)
    without_the_count(monkeypatch)
    assert read(tmp_path / name, LIMIT) == found
    assert len(found) == LIMIT


@pytest.mark.parametrize("name", FORMS)
def test_one_more_is_refused_at_the_parsers_line_before_the_lines_are_parsed(tmp_path, monkeypatch, name):
    parsed = []
    for module in ("format.chrom_sizes", "convert.text_source"):
        monkeypatch.setattr(
            f"busviewer.tracks.{module}.check_new_chromosome",
            lambda *given: parsed.append(given) or stretches.check_new_chromosome(*given),
        )
    with pytest.raises(FormatError, match="more chromosomes") as quick:
        read(tmp_path / name, LIMIT + 1)
    assert len(parsed) <= 100
    without_the_count(monkeypatch)
    with pytest.raises(FormatError) as slow:
        read(tmp_path / name, LIMIT + 1)
    assert str(quick.value) == str(slow.value)


def test_a_bad_first_line_is_still_what_gets_named(tmp_path):
    (tmp_path / "x").write_text("".join(f"c{number}\t0\t9\t50\n" for number in range(2 * LIMIT)))
    with pytest.raises(FormatError, match="line 1: This looks like a BED file"):
        chrom_sizes.read_chrom_sizes(tmp_path / "x")
