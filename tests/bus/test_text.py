import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from busviewer.bus.format.open_records import open_stream
from busviewer.bus.text import write_text
from busviewer.codecs.backend import use_backend
from busviewer.core.errors import BusviewerError
from busviewer.core.job import Job
from busviewer.core.sequences import to_bases
from busviewer.files.kind import Options
from tests.bus.record_files import printed
from tests.codecs.record_strategies import random_records, record_lists
from tests.support import KALLISTO_RUNS, bus_bytes, write_bus


def text_of(path, job=None, **options):
    text = bytearray()
    with open_stream(path) as source:
        write_text(source, text.extend, Options(**options), job or Job())
    return bytes(text)


@pytest.mark.parametrize("run", KALLISTO_RUNS)
def test_real_runs_print_as_in_bustools(run, busz_backend, bustools, shared_data):
    folder = shared_data / "kallisto" / run
    assert text_of(folder / "output.bus") == printed(bustools, "text", "-p", folder / "output.bus")
    expected = printed(bustools, "text", "-pfda", folder / "output.s.bus")
    assert text_of(folder / "output.s.busz", flags=True, pad=True, all_bases=True) == expected


@settings(max_examples=80)
@given(record_lists(), st.integers(0, 70), st.integers(0, 40), st.tuples(*[st.booleans()] * 3), st.integers(0, 9))
def test_any_record_prints_as_in_bustools(bustools, tmp_path_factory, records, barcode_length, umi_length, on, power):
    records = [(*record, 10**power - number % 2) for number, record in enumerate(records)]
    path = tmp_path_factory.getbasetemp() / "text.bus"
    write_bus(path, records, barcode_length=barcode_length, umi_length=umi_length)
    expected = printed(
        bustools, "text", "-p", *(flag for flag, given in zip(("-f", "-d", "-a"), on, strict=True) if given), path
    )
    for backend in ("python", "numpy"):
        use_backend(backend)
        assert text_of(path, flags=on[0], pad=on[1], all_bases=on[2]) == expected


def test_one_barcode_is_found_in_every_sample_of_an_unsorted_file(backend, bustools, cli, tmp_path):
    records = random_records(3, 5000, ordered=False)
    barcode = to_bases(int(records["barcode"][0]), 16)
    records["barcode"][::2] |= 5 << 32
    bus, busz = write_bus(tmp_path / "x.bus", records), tmp_path / "x.busz"
    busz.write_bytes(printed(bustools, "compress", "-N", 300, "-p", bus))
    lines = printed(bustools, "text", "-p", bus).splitlines(keepends=True)
    expected = b"".join(line for line in lines if line.startswith(barcode.encode()))
    assert expected.count(b"\n") > 10
    for path in (bus, busz):
        assert text_of(path, barcode=f"{barcode.lower()}-1") == expected
        assert cli("text", "-", "--backend", backend, "--barcode", barcode, input=path.read_bytes()).stdout == expected


def test_a_missing_barcode_gets_a_note(tmp_path):
    job = Job()
    assert text_of(write_bus(tmp_path / "x.bus", [(0, 0, 0, 1)]), job, barcode="T" * 16) == b""
    assert [finding.code for finding in job.findings] == ["barcode-not-found"]


@pytest.mark.parametrize(
    ("data", "options", "code"),
    [
        (bus_bytes([(0, 0, 0, 1)], umi_length=2**32 - 1), {}, "implausible-length"),
        (bus_bytes([(0, 0, 0, 1)] * 2)[:-1], {}, "truncated-record"),
        (bus_bytes([(0, 0, 0, 1)] * 2)[:-1], {"barcode": "A"}, "truncated-record"),
        (bus_bytes([]), {"regions": ["chr1"]}, "usage"),
    ],
)
def test_refusals(data, options, code, tmp_path):
    (tmp_path / "x.bus").write_bytes(data)
    with pytest.raises(BusviewerError) as refusal:
        text_of(tmp_path / "x.bus", **options)
    assert refusal.value.code == code
