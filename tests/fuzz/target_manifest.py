"""An archive's archive.json and SHA256SUMS, the note that leads to it, restored.json and busviewer.json.

The first byte says which file the rest is. A manifest gets the right checksum, or it would never be parsed.
"""

import hashlib
import json
import os
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from busviewer import BusviewerError
from busviewer.bus.archive.archiving import archive_run
from busviewer.bus.archive.checking import check_archive
from busviewer.bus.archive.plan import ArchiveOptions, find_sources, plan_archive
from busviewer.bus.archive.rebuilding import ListCache
from busviewer.bus.archive.restoring import find_archives, restore_archive
from busviewer.bus.archive.wording import describe_restored
from busviewer.bus.run.discovery import find_run
from busviewer.bus.run.notes import restored_text
from busviewer.core.job import Job
from busviewer.files.sealed import read_sums
from tests.fuzz.engine import Target
from tests.support import write_bus

MANIFEST, SUMS, NOTE, RESTORED, CHOICES = FILES = (
    "vault/run/archive.json",
    "vault/run/SHA256SUMS",
    "noted/archived.txt",
    "restored/restored.json",
    "restored/busviewer.json",
)
ODD_NAMES = ["../out", "../../out", "a/../../out", "..", ".", "", "a/b/c", "a\0", "\ud800", "x" * 300, "matrix.ec/x"]


def files_in(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@cache
def sound_files():
    with tempfile.TemporaryDirectory() as name:
        top, records = Path(name), [(1, 3, 0, 1, 0), (0, 1, 0, 1, 0), (1, 2, 0, 1, 0)]
        write_bus(top / "run/output.bus", records)
        write_bus(top / "run/output.unfiltered.bus", [(1, *record[1:]) for record in sorted(records)])
        write_bus(top / "run/other.bus", records)
        texts = {"run/matrix.ec": "0\t0\n", "run/transcripts.txt": "T\n", "genes.txt": "T\tG\n"}
        for name, text in (texts | {"run/kit_whitelist.txt": "A" * 15 + "C\n"}).items():
            (top / name).write_text(text)
        [source] = find_sources([top / "run"], Job())
        options = ArchiveOptions(remove_source=True, chosen={"t2g.txt": top / "genes.txt"}, threads=1)
        done = archive_run(source, top / "vault", options, ListCache(), job := Job())
        assert done.deleted, job.findings
        assert {entry.how for entry in done.manifest.files} == {"sorted", "rebuilt", "stored"}
        restore_archive(done.folder, top / "restored", Job(), 1)
        (top / RESTORED).write_bytes(restored_text(top / "restored", {"onlist.txt": "kit_whitelist.txt"}, []))
        (top / "run").rename(top / "noted")
        return files_in(top)


def case(name, data):
    return bytes([FILES.index(name)]) + (data if isinstance(data, bytes) else json.dumps(data).encode())


def odd_manifests():
    """Changing bytes at random seldom leaves JSON, so these are spelled out."""

    def changed(number, **values):
        document = json.loads(sound_files()[MANIFEST])
        (document if number is None else document["files"][number]).update(values)
        return case(MANIFEST, document)

    for name in ODD_NAMES:
        yield from (changed(-1, name=name), changed(-1, stored_as=name), changed(None, lists={"t2g.txt": name}))
    for number in range(3):
        for size in -1, 0, 10**400:
            yield changed(number, restored_size=size)
        for blocking in [0, 0], [-1, 2**70], [1, 1]:
            yield changed(number, blocking=blocking)
        for how in "sorted", "rebuilt", "stored", "copied":
            yield changed(number, how=how, method=1)
        yield changed(number, stored_as="matrix.ec", gzipped=True)
        yield changed(number, how="rebuilt", method=1, steps=[["replace", "matrix.ec"]])
    for role in "other", "kb_info.json", "../out":
        yield from (changed(None, lists={role: "matrix.ec"}), changed(None, chosen={role: "matrix.ec"}))
    yield changed(None, files=[], lists={}, chosen={})


def seeds():
    return [case(name, sound_files()[name]) for name in FILES]


def odd_cases():
    yield from odd_manifests()
    restored = json.loads(sound_files()[RESTORED])
    for name in [*ODD_NAMES, "../genes.txt"]:
        spelled = name.encode(errors="replace")
        yield case(SUMS, sound_files()[SUMS] + b"0" * 64 + b"  " + spelled + b"\n")
        yield case(NOTE, b"Archive: " + spelled + b"\n")
        yield case(RESTORED, restored | {"lists": {"t2g.txt": name}})
        yield case(CHOICES, {"version": 1, "threshold": name, "onlist": name})
    for role in "other", "matrix.ec":
        yield case(RESTORED, restored | {"lists": {role: "matrix.ec"}})


def exercise(path):
    data, files, top = path.read_bytes() or b"\0", dict(sound_files()), path.parent / "one/two"
    shutil.rmtree(top, ignore_errors=True)
    changed = FILES[data[0] % len(FILES)]
    files[changed] = data[1:]
    digests = (hashlib.sha256(each[MANIFEST]).hexdigest().encode() for each in (sound_files(), files))
    files[SUMS] = files[SUMS].replace(*digests)
    for name, content in files.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_bytes(content)
    try:
        use(top, (top / changed).parent)
    finally:
        shutil.rmtree(top / "back/run", ignore_errors=True)
        assert files_in(path.parent).keys() == {path.name, *(f"one/two/{name}" for name in files)}
        assert files_in(top) == files


def use(top, folder):
    with suppress(BusviewerError):
        run = find_run(folder, Job()).without_choices()  # a chosen list may be anywhere
        for path in (*run.paths.values(), *(file.path for file in run.records)):
            assert Path(os.path.abspath(path)).parent == Path(os.path.abspath(folder)), path
    for source in find_sources([folder], Job()):
        if source.run.files:
            plan_archive(source, ArchiveOptions(), ListCache(), Job())
    for archive in find_archives([folder], Job()):
        findings = check_archive(archive, Job())
        assert not any("/" in finding.where for finding in findings)
        describe_restored(restore_archive(archive, top / "back/run", Job(), 1))
        read_sums(archive)  # restoring goes on without them


def oversized():
    return {
        "deep": case(MANIFEST, b"[" * 10**6),
        "huge": case(MANIFEST, b" \n" * 10**7),
        "sums": case(SUMS, b"0" * 10**7),
    }


TARGET = Target("case", seeds, exercise, oversized)
