"""compress, decompress, text, inspect and check, run as a user runs them."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import busviewer
from busviewer.cli import COMMANDS, main
from tests.bus.record_files import block_offsets, names_in, needs_bustools_busz, overwrite, sorted_records, write_busz
from tests.support import PROJECT, bus_bytes, not_on_windows, write_bus

RECORDS = sorted_records(230)
ODD = not_on_windows("forbids such a name")


@pytest.fixture(autouse=True)
def bus(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_bus(Path("x.bus"), RECORDS)


@pytest.mark.parametrize(
    "script",
    [
        ["compress -o OUT x.bus"],
        ["compress --chunk-size 7 --pfd-size=64 --output OUT x.bus"],
        ["compress x.bus -N7 -o ignored --pipe"],
        ["compress -N 60 --index=OUT -o OUT.busz x.bus"],
        ["compress -N 60 -iOUT -L -o OUT.busz x.bus"],
        ["compress -N 60 -i OUT -o OUT.busz x.bus", "compress -N 9 -o OUT2.busz --index OUT2 x.bus"],
        ["compress -N 60 -Li OUT -o OUT.busz x.bus", "compress x.bus -o OUT2.busz --ind=OUT2"],
        ["sort -m 100m -T OUT.d/ -s -t1 -o OUT x.bus", "sort --mem 100M --temp=OUT.d/pre --pipe x.bus"],
        ["compress -o OUT.busz x.bus", "inflate --output OUT OUT.busz", "decompress -p OUT.busz"],
        ["text -o OUT x.bus x.bus"],
        ["text -pfda x.bus", "text --pipe --flags --pad --showAll x.bus"],
    ],
)
@needs_bustools_busz
def test_scripts_for_bustools_run_with_the_name_changed(cli, bustools, script):
    for line in script:
        ours = cli(*line.replace("OUT", "ours").split())
        assert (ours.returncode, ours.stdout) == (0, bustools(*line.replace("OUT", "theirs").split()))
    for theirs in filter(Path.is_file, Path().glob("theirs*")):
        assert Path(theirs.name.replace("theirs", "ours")).read_bytes() == theirs.read_bytes()


@pytest.mark.parametrize("word", ["x.bus", "no-ending", "."])
def test_the_word_after_the_index_flag_stays_an_input_if_it_is_one(bus, word):
    if word == "no-ending":
        bus.rename(word)
    assert main(["compress", "-i", word]) == 0
    assert [name.partition(".")[2] for name in names_in(Path())][1:] == ["busz", "busz.idx"]


def test_pipes_all_the_way(cli, bus):
    busz = cli("compress", "-", "-p", "-N", "50", input=bus.read_bytes()).stdout
    assert cli("decompress", "-p", "-", input=busz).stdout == bus.read_bytes()
    assert cli("text", "-", input=busz).stdout == cli("text", bus).stdout != b""
    assert json.loads(cli("inspect", "-", "--json", input=busz).stdout)["numRecords"] == 230
    assert json.loads(cli("check", "-", "--json", input=busz).stdout)["ok"]
    for command in (["decompress", "-p"], ["text"], ["inspect"], ["check"]):
        result = cli(*command, "-", input=busz[:-20])
        assert result.returncode == 1
        assert b"standard input" in result.stderr + result.stdout


def test_the_standard_library_is_enough(bus):
    def bare(*arguments):
        command = [sys.executable, "-S", "-m", "busviewer", *arguments]
        return subprocess.run(command, capture_output=True, env={"PYTHONPATH": str(PROJECT)})

    assert b"python backend" in bare("--version").stdout
    assert bare("compress", bus, "-i", "--checksum", "--verify").returncode == 0
    assert bare("decompress", "x.busz", "-p").stdout == bus.read_bytes()
    assert bare("text", "x.busz").stdout.count(b"\n") == 230
    assert bare("check", "x.bus", "x.busz", "x.busz.idx").returncode == 0
    assert b"needs numpy" in bare("check", "x.bus", "--backend", "numpy").stderr


def test_importing_the_package_is_light_and_its_names_are_few():
    code = "import sys, busviewer; print({'numpy', 'PySide6', 'yaml', 'busviewer.registry'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    assert sorted(busviewer.__all__) == ["BusviewerError", "Finding", "Severity", "__version__", "open"]


def test_the_version_names_the_backend(capsys):
    assert main(["--version"]) == main(["compress", "--version", "--backend", "python"]) == 0
    lines = [line.partition(",")[0] for line in capsys.readouterr().out.splitlines()]
    assert lines == [f"busviewer {busviewer.__version__} ({name} backend)" for name in ("numpy", "python")]


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_every_command_has_help(capsys, command):
    assert main([*command.split(), "--help"]) == 0
    assert capsys.readouterr().out.startswith(f"usage: busviewer {command}")


@pytest.mark.parametrize(
    "line",
    [
        "compres x.bus",
        "compress",
        "compress x.bus --no-such-flag",
        "compress x.bus -N 0",
        "compress x.bus -N 1073741824",
        "compress x.bus -P 100",
        "compress x.bus -t x",
        "compress x.bus -p --verify",
        "compress x.bus -p -i",
        "compress x.bus x.bus -p",
        "compress . -o x.bus",
        "compress . --index=i",
        "compress -",
        "check x.bus --backend rust",
    ],
)
def test_wrong_usage_is_one_line_and_status_2(capsys, line):
    assert main(line.split()) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert names_in(Path()) == ["x.bus"]


@pytest.mark.parametrize("command", ["compress", "decompress", "text", "inspect"])
@pytest.mark.parametrize("data", [None, b"", b"BUS", b"<html>", bus_bytes(RECORDS)[:-1]], ids=range(5))
def test_bad_input_gets_one_line_that_names_the_file(capfd, command, data):
    if data is not None:
        Path("bad.bus").write_bytes(data)
    assert main([command, "bad.bus"]) == 1
    (line,) = capfd.readouterr().err.splitlines()
    assert line.startswith("busviewer: error: bad.bus: ")


@pytest.mark.parametrize("command", ["compress", "text", "inspect"])
def test_no_file_is_replaced_without_force_and_no_input_even_with_it(bus, command):
    Path("out").write_text("old")
    assert main([command, "x.bus", "-o", "out"]) == 1
    assert Path("out").read_text() == "old"
    assert main([command, "x.bus", "-o", "out", "--force"]) == 0
    assert Path("out").read_bytes() != b"old"
    assert main([command, "x.bus", "-o", "x.bus", "--force"]) == 1
    assert bus.read_bytes() == bus_bytes(RECORDS)


def test_inspect_writes_over_no_other_file_that_it_read():
    before = write_busz(Path("y.busz"), RECORDS, index=True).read_bytes()
    assert main(["inspect", "y.busz.idx", "-o", "y.busz", "--force"]) == 1
    assert Path("y.busz").read_bytes() == before


def test_one_failure_stops_no_other_file_and_runs_keep_their_folders(capsys):
    for run in "abc":
        write_bus(Path(run, "output.bus"), RECORDS)
    Path("b/output.bus").write_bytes(b"")
    assert main(["compress", "a/output.bus", "-o", "new/place", "b/output.bus", "c"]) == 1
    assert sorted(path.as_posix() for path in Path("new").rglob("*.busz")) == [
        "new/place/a/output.busz",
        "new/place/c/output.busz",
    ]
    assert "empty" in capsys.readouterr().err


def test_one_file_can_go_into_a_folder():
    assert main(["compress", "x.bus", "-o", "out/"]) == main(["decompress", "out/x.busz", "-o", "out"]) == 0
    assert names_in(Path("out")) == ["x.bus", "x.busz"]


@pytest.mark.parametrize(
    "name",
    [
        "-dash",
        "-i",
        "two words",
        "é细胞",
        "$(touch run);`x`",
        *(pytest.param(name, marks=ODD) for name in ('it\'s "so"', "\udcff")),
    ],
)
def test_odd_names(capsys, bus, name):
    bus.rename(f"{name}.bus")
    assert main(["compress", "-i", "--checksum", "--remove-source", "--", f"{name}.bus"]) == 0
    assert main(["check", "--", f"{name}.busz"]) == 0
    assert main(["decompress", "--remove-source", "--", f"{name}.busz"]) == 0
    assert names_in(Path()) == [f"{name}.bus"]


@ODD
def test_text_from_files_reaches_the_terminal_with_no_escapes(cli):
    path = write_bus(Path("\x1b[2J.bus"), RECORDS[::-1], text="\x1b]0;title\x07\x9b31m é".encode())
    for command in ("inspect", "check", "compress", "decompress"):
        result = cli(command, path, env={**os.environ, "PYTHONIOENCODING": "ascii"})
        printed = result.stdout + result.stderr
        assert b"\\x1b[2J.bus" in printed
        assert b"\x1b" not in printed
        assert b"\x07" not in printed


def test_check_prints_a_line_of_json_for_each_path(capsys):
    busz = write_busz(Path("y.busz"), RECORDS)
    offset = block_offsets(busz.read_bytes())[2]
    os.truncate(busz, offset + 30)
    assert main(["check", "--json", "x.bus", "y.busz", "missing"]) == 1
    good, cut, missing = map(json.loads, capsys.readouterr().out.splitlines())
    assert good == {"path": "x.bus", "kind": "bus", "ok": True, "failed": False, "findings": []}
    assert (cut["kind"], cut["ok"], missing["ok"]) == ("busz", False, False)
    assert cut["findings"][0] | {"message": ""} == {
        "severity": "error",
        "code": "truncated-block",
        "where": f"block 2, byte {offset}",
        "message": "",
    }


def test_salvage_exits_1_only_when_something_is_wrong(capsys):
    busz = write_busz(Path("y.busz"), RECORDS)
    assert main(["decompress", "y.busz", "--salvage"]) == 0
    overwrite(busz, block_offsets(busz.read_bytes())[0] + 8, bytes(64))
    assert main(["decompress", "y.busz", "--salvage", "--force"]) == 1
    assert "Missing: records 0 to 49" in capsys.readouterr().err
    assert Path("y.bus").read_bytes() == bus_bytes(RECORDS[50:])


def test_a_launcher_with_no_console(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert [main(["check", "x.bus"]), main(["compress", "missing.bus"])] == [0, 1]


def test_a_bug_is_one_line_too(capsys, monkeypatch):
    monkeypatch.delenv("BUSVIEWER_DEBUG", raising=False)
    monkeypatch.setattr("busviewer.cli.check.identify", lambda path: 1 / 0)
    assert main(["check", "x.bus"]) == 1
    assert "a bug in busviewer (ZeroDivisionError" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["compress --remove-source", "check", "inspect"])
def test_an_empty_path_is_not_the_current_folder(command):
    assert main([*command.split(), ""]) == 2
    assert names_in(Path()) == ["x.bus"]


def test_an_output_is_taken_as_it_was_spelled():
    Path("-").write_text("old")
    assert main(["text", "x.bus", "-o", "./-"]) == main(["sort", "x.bus", "-o", "folder/"]) == 1
    assert (Path("-").read_text(), names_in(Path())) == ("old", ["-", "x.bus"])


@pytest.mark.parametrize(
    ("line", "status", "needed"),
    [("sort x.bus -o out", 0, 230 * 32), ("compress --sort x.bus", 0, 2944), ("text x.bus -o out", 1, 230 * 34)],
)
def test_sorting_and_text_check_the_free_space_first(capsys, monkeypatch, line, status, needed):
    for free, expected in ((needed - 1, (status, True)), (needed, (0, False))):
        monkeypatch.setattr(shutil, "disk_usage", lambda _, free=free: SimpleNamespace(total=10**9, free=free))
        assert (main([*line.split(), "--force"]), "not enough space" in capsys.readouterr().err) == expected
