"""The parser of regular lines must give just what that of single lines gives."""

from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from busviewer.codecs.backend import use_backend
from busviewer.core.errors import FormatError
from busviewer.tracks.format import text_reader
from busviewer.tracks.format.text_reader import TextTrackReader

NAMES = ["chr1", "chr2", "1", "scaffold_1234567_a", "scaffold_2234567_a"]
ODD_NAMES = ["a b", " a", "a ", "Total", "#a", "track", "track x", '"a"', "é", "a;b", "fixedStep", "a\x01", "a" * 300]
ODD_NUMBERS = ["", "NA", ".", "1e3", "1e-05", "1,5", "1,000", "-1", "+1", ".5", "5.", "1.2.3", "1_0", "1e99", "1000.5"]
ODD_NUMBERS += ["4294967295", "4294967296", "00000000001", "1 ", "²", '"1"', ":", "/", "x", "0", "1\u00a0000"]
ODD_LINES = ["", " ", "# a\tb", "#bedGraph section", "track name=x", "Total\t1\t2\t3", "0\t1\t2\t3", "a\t1", "v", "f 1"]

positions = st.integers(0, 10).flatmap(lambda digits: st.integers(1, min(10**digits, 4 * 10**9)))
values = st.integers(0, 100).map(str) | st.builds("{:.{}f}".format, st.floats(0, 999), st.integers(0, 17))


@st.composite
def tracks(draw):
    """Sound lines, of which a few are then made odd."""
    form, lines, fixed = draw(st.sampled_from(["bedGraph", "wide", "BED", "regions", "WIG"])), [], None
    for _ in range(draw(st.integers(3, 14))):
        name, start, value = draw(st.sampled_from(NAMES)), draw(positions), draw(values)
        if form == "WIG":
            if fixed is None or draw(st.booleans()):
                fixed, span = draw(st.booleans()), f"span={draw(st.integers(1, 3))}"
                kind = ["fixedStep", f"start={start}", "step=3"] if fixed else ["variableStep"]
                lines.append([*kind, f"chrom={name}", span])
            lines.append([value] if fixed else [str(start), value])
        else:
            rest = {
                "bedGraph": [value],
                "wide": [value, "7"],
                "BED": [draw(st.sampled_from(".-k")), value],
                "regions": [],
            }[form]
            lines.append([name, str(start), str(start + draw(st.integers(1, 1000))), *rest])
    for _ in range(draw(st.integers(0, 2))):
        line = draw(st.sampled_from(lines))
        place = draw(st.integers(0, len(line)))
        line[place : place + 1] = [draw(st.sampled_from(ODD_NUMBERS if place else ODD_NAMES + ODD_NUMBERS))]
    joined = list(map(draw(st.sampled_from("\t ")).join, lines))
    for odd in draw(st.lists(st.sampled_from(ODD_LINES), max_size=2)):
        joined.insert(draw(st.integers(0, len(joined))), odd)
    return "".join(f"{line}\n" for line in joined).encode()


def parsed(text, backend, named_bed):
    use_backend(backend)
    reader = TextTrackReader(named_bed)
    try:
        with mock.patch.object(text_reader, "FEW_LINES", 1):
            return list(reader.parse(text, 1, text.count(b"\n")).items()), vars(reader)
    except FormatError as error:
        return error.finding()


@settings(max_examples=300)
@given(tracks(), st.booleans())
def test_the_same_intervals_remarks_and_errors(text, named_bed):
    assert parsed(text, "numpy", named_bed) == parsed(text, "python", named_bed)


@pytest.mark.parametrize(
    "lines",
    [
        "chr1\t{0}0\t{0}5\t0.0416667\n",
        "chr1\t{0}0\t{0}5\n",
        "c{0} {0}00000 {0}00001 NA 3\n#\n\n",
        "chr1 x\t{0}0\t{0}5\tk100\t1e-05\t+\n",
        "variableStep chrom=chr1 span=4\n{0}0 0.3333333333333333\n",
        "fixedStep chrom=chr1 start={0}0 step=1\n1\n0.5\n",
    ],
)
def test_what_programs_write_is_regular(lines):
    text = "".join(map(lines.format, range(1, 2000))).encode()
    parse_line = TextTrackReader._parse_line
    with mock.patch.object(TextTrackReader, "_parse_line", autospec=True, side_effect=parse_line) as single:
        found = parsed(text, "numpy", False)
    assert single.call_count < 20
    assert found == parsed(text, "python", False)
