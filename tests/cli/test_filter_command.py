import pytest

from tests.bus.record_files import needs_bustools_busz, write_busz
from tests.bus.runs import SmallRun, bases_of, records_in, reverse_complement
from tests.support import bus_bytes


@pytest.fixture
def run(tmp_path):
    return SmallRun(tmp_path, shuffled=True)


def test_the_listed_records_stay_in_their_order_under_the_same_header(run, cli, backend):
    onlist, target = run.write_list(run.cells[:4]), run.folder / "out.bus"
    source = write_busz(run.folder / "in.busz", run.records, 1000)
    assert cli("filter", source, "-w", onlist, "-o", target, "--verify", "--backend", backend).returncode == 0
    assert records_in(target) == run.of(*run.cells[:4])
    piped = cli("filter", "-", "-w", onlist, "-p", input=run.path.read_bytes())
    assert piped.stdout == bus_bytes(run.of(*run.cells[:4]))


@needs_bustools_busz
def test_busz_output_holds_what_bustools_capture_keeps(shared_data, tmp_path, cli, bustools):
    source, onlist = shared_data / "kallisto" / "10xv2" / "output.s.bus", tmp_path / "list.txt"
    onlist.write_text("".join(f"{bases}\n" for bases in {bases_of(each[0]) for each in records_in(source)[::9]}))
    bustools("capture", "-b", "-c", onlist, "-o", tmp_path / "theirs.bus", source)
    assert cli("filter", source, "-w", onlist, "-o", tmp_path / "ours.busz").returncode == 0
    bustools("decompress", "-o", tmp_path / "ours.bus", tmp_path / "ours.busz")
    assert records_in(tmp_path / "ours.bus") == records_in(tmp_path / "theirs.bus") != []


@pytest.mark.parametrize(
    ("spell", "words"),
    [(lambda value: reverse_complement(bases_of(value)), b"reverse complement"), (lambda _: "A" * 16, b"No record")],
)
def test_a_list_that_keeps_nothing_is_explained(run, cli, spell, words):
    result = cli("filter", run.path, "-w", run.write_list(run.cells, spell), "-o", run.folder / "out.bus")
    assert (result.returncode, words in result.stderr) == (0, True)
    assert (run.folder / "out.bus").read_bytes() == bus_bytes([])


def test_a_refused_job_changes_nothing(run, cli):
    onlist, cut, short = run.write_list(run.cells), run.folder / "cut.bus", run.folder / "short.txt"
    cut.write_bytes(run.path.read_bytes()[:-5])
    short.write_text("ACGT\n")
    before = {path: path.read_bytes() for path in run.folder.iterdir()}
    for source, listed, target, *flags in [
        (run.path, onlist, onlist, "--force"),
        (run.path, onlist, run.path, "--force"),
        (run.path, onlist, cut),
        (cut, onlist, run.folder / "out.bus"),
        (run.path, short, run.folder / "out.bus"),
    ]:
        assert cli("filter", source, "-w", listed, "-o", target, *flags).returncode == 1
    assert cli("filter", run.path, "-w", onlist).returncode == 2
    assert {path: path.read_bytes() for path in run.folder.iterdir()} == before
