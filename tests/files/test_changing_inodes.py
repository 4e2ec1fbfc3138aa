"""Drives such as `rclone mount2` give an untouched file a new inode number, and report no separate time of change."""

import itertools
import os
from pathlib import Path

import pytest

from busviewer.batch.destination import Destination
from busviewer.bus.archive import archiving
from busviewer.bus.convert import compress, decompress
from busviewer.cli import main
from busviewer.core.errors import FileChanged
from busviewer.files import system
from busviewer.files.input_file import InputFile
from busviewer.files.names import stamp_of
from tests.bus.record_files import names_in, write_busz
from tests.support import bus_bytes, write_bus

RECORDS = [(number, 1, 0, 1) for number in range(200)]
REMOVALS = {
    "compress run/output.bus": (compress, "conclude"),
    "compress run/output.bus --sort": (compress, "conclude"),
    "compress run -o vault": (compress, "conclude"),
    "decompress x.busz": (decompress, "conclude"),
    "archive run -o vault": (archiving, "remove_originals"),
}


@pytest.fixture(autouse=True)
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bus(Path("run/output.bus"), RECORDS)
    write_busz(Path("x.busz"), RECORDS)
    Path("run/matrix.ec").write_text("0\t0\n")
    Path("run/transcripts.txt").write_text("t\n")


@pytest.fixture
def changing_inodes(monkeypatch):
    numbers = itertools.count(1)

    def renumbered(real):
        def stat(*given, **options):
            fields, named = real(*given, **options).__reduce__()[1]
            named |= {"st_ctime_ns": named["st_mtime_ns"]}
            return os.stat_result((fields[0], next(numbers), *fields[2:]), named)

        return stat

    for name in ("stat", "fstat"):
        monkeypatch.setattr(os, name, renumbered(getattr(os, name)))


def replace_by_lookalike(path, offset):
    """Another file of the same size and time."""
    status, data = path.stat(), bytearray(path.read_bytes())
    data[offset] ^= 1
    Path("new").write_bytes(data)
    os.utime("new", ns=(status.st_atime_ns, status.st_mtime_ns))
    os.replace("new", path)
    return data


def source_of(line):
    return Path("x.busz" if "x.busz" in line else "run/output.bus")


@pytest.mark.parametrize("has_pread", [True, False])
@pytest.mark.parametrize("line", ["check run", "inspect x.busz", "text x.busz -o out", "convert x.bedGraph x.bbm"])
def test_reading_goes_on(changing_inodes, monkeypatch, line, has_pread):
    if not has_pread:
        monkeypatch.delattr(os, "pread", raising=False)
    Path("x.bedGraph").write_text("a\t0\t5\t50\n")
    assert main(line.split()) == 0


def test_what_the_window_watches_with_notices_only_real_changes(changing_inodes):
    stamp = stamp_of("x.busz")
    stamp.confirm(Path("x.busz"))
    os.truncate("x.busz", 50)
    with pytest.raises(FileChanged):
        stamp.confirm(Path("x.busz"))


def test_a_lookalike_still_fails_a_read_on_an_ordinary_drive():
    with InputFile("x.busz") as file, pytest.raises(FileChanged, match="replaced"):
        replace_by_lookalike(Path("x.busz"), 20)
        file.read(0, 1)
        file.confirm_unchanged()


def test_an_input_is_still_known_as_such(changing_inodes, capsys):
    assert (system.same_file("x.busz", "run/../x.busz"), system.same_file("x.busz", "run/output.bus")) == (True, False)
    assert main(["text", "run/output.bus", "-o", "run/output.bus", "--force"]) == 1
    assert Path("run/output.bus").read_bytes() == bus_bytes(RECORDS)


def test_a_batch_replaces_and_sets_aside_what_it_planned_to(changing_inodes):
    for _ in range(2):
        assert main(["compress", "run", "-o", "vault", "--force"]) == 0
    write_bus(Path("run/output.bus"), RECORDS[1:])
    assert main(["compress", "run", "-o", "vault", "--force"]) == 0
    assert "output.busz" in names_in(Path("vault/replaced-run"))


@pytest.mark.parametrize("line", REMOVALS)
def test_an_untouched_source_is_deleted(changing_inodes, line):
    assert main([*line.split(), "--remove-source"]) == 0
    assert not source_of(line).exists()


@pytest.mark.parametrize("drive", ["ordinary", "changing"])
@pytest.mark.parametrize(
    ("line", "offset"), [*((line, 20) for line in REMOVALS), *((line, -1) for line in REMOVALS if "run" in line)]
)
def test_a_source_that_was_replaced_by_a_lookalike_is_kept(request, monkeypatch, capsys, line, offset, drive):
    if drive == "changing":
        request.getfixturevalue("changing_inodes")
    real, new = getattr(*REMOVALS[line]), []

    def after_replacing(*given, **options):
        new.append(replace_by_lookalike(source_of(line), offset))
        return real(*given, **options)

    monkeypatch.setattr(*REMOVALS[line], after_replacing)
    main([*line.split(), "--remove-source"])
    assert "changed after it was read" in capsys.readouterr().err
    assert [source_of(line).read_bytes()] == new


def test_a_source_is_kept_if_the_copy_of_a_side_file_was_replaced(changing_inodes, monkeypatch, capsys):
    real = Destination.reason_to_keep
    monkeypatch.setattr(
        Destination, "reason_to_keep", lambda *given: replace_by_lookalike(Path("vault/matrix.ec"), 2) and real(*given)
    )
    main(["compress", "run", "-o", "vault", "--remove-source"])
    assert "after it was copied" in capsys.readouterr().err
    assert Path("run/output.bus").exists()
