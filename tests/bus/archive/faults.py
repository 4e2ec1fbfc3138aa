"""Running a command with something made to happen at one of its steps, and judging what is left without busviewer."""

import builtins
import contextlib
import errno
import gzip
import hashlib
import io
import json
import os
import random
import shutil
import struct
import sys
import threading
import traceback
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pytest

from busviewer import cli
from busviewer.core.job import Job
from busviewer.files import output, system
from tests.bus.runs import bases_of
from tests.support import write_bus

RECORD_FILES = ("output.unfiltered.bus", "output.filtered.bus", "output.bus")
KILLED = 77


class Step(NamedTuple):
    kind: str
    path: Path | None


class Outcome(NamedTuple):
    status: int
    said: str
    steps: list[Step]


def make_run(folder, bustools, seed):
    """What `kb count --filter bustools` leaves. Some barcodes are one base off the list, and some records are equal."""
    rng = random.Random(seed)
    listed = rng.sample(range(4**16), 6)
    records = [(rng.choice(listed) ^ (rng.random() < 0.1), rng.randrange(5), rng.randrange(3), 1, 0) for _ in range(90)]
    write_bus(folder / "output.bus", records)
    commands = [
        "sort -o @/tmp/s.bus -m 100M @/output.bus",
        "correct -o @/tmp/c.bus -w @/10x_version3_whitelist.txt @/tmp/s.bus",
        "sort -o @/output.unfiltered.bus -m 100M @/tmp/c.bus",
        "count -o @/counts_unfiltered/cells_x_genes -g @/t2g.txt --genecounts @/output.unfiltered.bus",
        "allowlist -o @/filter_barcodes.txt @/output.unfiltered.bus",
        "correct -o @/tmp/f.bus -w @/filter_barcodes.txt @/output.unfiltered.bus",
        "sort -o @/output.filtered.bus -m 100M @/tmp/f.bus",
    ]
    aligning = "kallisto bus -i index.idx -o run -x 10xv3 R1.fq R2.fq"
    kb_info = {
        "workdir": "/lab/project",
        "call": "kb count -i index.idx -g run/t2g.txt -x 10xv3 -o run --filter bustools R1.fq R2.fq",
        "commands": [aligning, *(f"bustools {command}".replace("@", "run") for command in commands)],
    }
    side_files = {
        "10x_version3_whitelist.txt": "".join(f"{bases_of(barcode)}\n" for barcode in sorted(listed)),
        "filter_barcodes.txt": "".join(f"{bases_of(barcode)}\n" for barcode in sorted(listed)[:4]),
        "matrix.ec": "0\t0\n1\t1\n2\t0,1\n",
        "transcripts.txt": "T0\nT1\n",
        "t2g.txt": "T0\tG0\nT1\tG1\n",
        "run_info.json": json.dumps({"n_processed": 100 + seed, "n_pseudoaligned": 90, "call": aligning}),
        "kb_info.json": json.dumps(kb_info),
    }
    for name, text in side_files.items():
        (folder / name).write_bytes(text.encode())
    (folder / "tmp").mkdir()
    for command in commands:
        if command.startswith(("sort", "correct")):
            bustools(*(word.replace("@", str(folder)) for word in command.split()))
    shutil.rmtree(folder / "tmp")
    return files_in(folder)


def files_in(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def put(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


def hidden_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob(".*"))


def reads_in(data):
    (text_length,) = struct.unpack_from("<I", data, 16)
    reads = Counter()
    for barcode, umi, ec, count, flags, _ in struct.iter_unpack("<QQiIII", data[20 + text_length :]):
        reads[barcode, umi, ec, flags] += count
    return reads


class Judge:
    """Reads archives with bustools and hashlib."""

    def __init__(self, bustools, folder):
        self._bustools, self._folder, self._unpacked = bustools, folder, {}

    def records_of(self, archive):
        """The raw records as BUS. Fails unless the archive is whole, and has nothing but what SHA256SUMS lists."""
        files = files_in(archive)
        listed = {line[66:]: line[:64] for line in files.pop("SHA256SUMS").decode().splitlines()}
        assert {name: hashlib.sha256(data).hexdigest() for name, data in files.items()} == listed
        assert {entry["stored_as"] for entry in json.loads(files["archive.json"])["files"]} < files.keys()
        [name] = [name for name in files if name.endswith(".busz")]
        if files[name] not in self._unpacked:
            self._bustools("decompress", "-o", self._folder / "unpacked.bus", archive / name)
            self._unpacked[files[name]] = (self._folder / "unpacked.bus").read_bytes()
        return self._unpacked[files[name]]

    def archives_in(self, vault):
        """Everything that is visible in the vault must be a sound archive."""
        return {path.name: self.records_of(path) for path in vault.glob("[!.]*")}

    def holds(self, archive, run):
        stored = {
            name.removesuffix(".gz"): gzip.decompress(data) if name.endswith(".gz") else data
            for name, data in files_in(archive).items()
        }
        has_side_files = all(stored.get(name) == data for name, data in run.items() if name not in RECORD_FILES)
        return has_side_files and reads_in(self.records_of(archive)) == reads_in(run["output.bus"])

    def require_nothing_lost(self, folder, run, vault):
        """Returns the names of the archives that hold the run."""
        holders = [name for name in self.archives_in(vault) if self.holds(vault / name, run)]
        left = files_in(folder)
        assert all(left[name] == run[name] for name in run if name in left)
        if gone := run.keys() - left.keys():
            assert gone <= set(RECORD_FILES)
            assert "output.bus" in left or gone == set(RECORD_FILES), "the raw file goes last"
            assert any(f"Archive: {(vault / name).resolve()}\n" in left["archived.txt"].decode() for name in holders)
        return holders


def run_command(arguments, at_step=lambda number, step: None, *, links=True, checks=False):
    """Calls `at_step` before each change to the drive. With `checks`, also wherever the job looks for a cancel."""
    steps, said, opened, in_call = [], io.StringIO(), {}, set()

    def step(kind, path):
        steps.append(Step(kind, Path(path) if isinstance(path, str | os.PathLike) else None))
        at_step(len(steps) - 1, steps[-1])

    def stepping(kind, function, which=0):
        def call(*arguments, **options):
            thread = threading.get_ident()
            if thread in in_call:  # on Windows, deleting or replacing takes several calls, which are one step here
                return function(*arguments, **options)
            step(kind, arguments[which])
            in_call.add(thread)
            try:
                return function(*arguments, **options)
            finally:
                in_call.discard(thread)

        return call

    class File(io.FileIO):
        def __init__(self, path, mode, **options):
            if mode != "r+":
                step("create", path)
            super().__init__(path, mode, **options)
            opened[self.fileno()] = path

        def write(self, data):
            step("write", self.name)
            return super().write(data)

    def open_file(path, mode="r", *more, **options):
        if mode in ("wb", "xb", "ab", "w+b"):
            return File(path, mode, opener=options.get("opener"))
        return real_open(path, mode, *more, **options)

    def no_link(source, target):
        raise OSError(errno.EPERM, os.strerror(errno.EPERM))

    def check(job):
        if not job.cancelled:
            try:
                step("check", None)
            except Cancel:
                job.cancel()
        real_check(job)

    real_open, real_check = io.open, Job.check
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stderr(said):
        for name, kind in ("mkdir", "mkdir"), ("unlink", "delete"), ("rmdir", "delete"):
            patch.setattr(os, name, stepping(kind, getattr(os, name)))
        for name in "rename", "replace":
            patch.setattr(os, name, stepping("rename", getattr(os, name), 1))
        patch.setattr(os, "link", stepping("link", os.link, 1) if links else no_link)
        if sys.platform == "win32":
            for name, kind in ("delete", "delete"), ("rename", "rename"), ("replace", "rename"):
                patch.setattr(system.windows, name, stepping(kind, getattr(system.windows, name), -1))
        # No power is cut here, and real flushes would take most of the time.
        patch.setattr(system, "flush", lambda descriptor: step("flush", opened.get(descriptor)))
        patch.setattr(system, "sync_folder", lambda folder: step("flush", folder))
        patch.setattr(system, "drop_cache", lambda path: None)
        patch.setattr(output, "FileIO", File)
        patch.setattr(io, "open", open_file)
        patch.setattr(builtins, "open", open_file)
        if checks:
            patch.setattr(Job, "check", check)
        status = cli.main([*map(str, arguments), "--threads" if arguments[0] == "count" else "-t", "1"])
    assert "This is a bug" not in said.getvalue(), said.getvalue()
    return Outcome(status, said.getvalue(), steps)


class Cancel(Exception):
    """Raised at a "check" step, it cancels the job."""


class Child:
    """A forked process that does `work` once it is started, and exits with its result."""

    def __init__(self, work):
        waiting, self._signal = os.pipe()
        self._id = os.fork()
        if not self._id:
            status = 99
            try:
                os.close(self._signal)
                if os.read(waiting, 1):
                    status = work()
            except BaseException:
                os.write(2, traceback.format_exc().encode())
            finally:
                os._exit(status)
        os.close(waiting)

    def start(self):
        os.write(self._signal, b"1")
        os.close(self._signal)
        return self

    def wait(self):
        return os.waitstatus_to_exitcode(os.waitpid(self._id, 0)[1])


def status_of(arguments, *more, **options):
    """For a child, whose words would be lost."""
    outcome = run_command(arguments, *more, **options)
    os.write(2, outcome.said.encode())
    return outcome.status


def strike(fault, number, arguments, **options):
    """Runs the command with this fault at this step, and makes sure that it struck and was reported as it should be."""
    struck = []

    def at_step(now, step):
        if now == number or (fault == "stay broken" and struck):
            struck.append(step)
            if fault == "kill":
                os._exit(KILLED)
            code = errno.ENOSPC if step.kind in ("create", "write", "mkdir") else errno.EIO
            raise {"cancel": Cancel(), "interrupt": KeyboardInterrupt()}.get(fault, OSError(code, os.strerror(code)))

    if fault == "kill":
        assert Child(lambda: status_of(arguments, at_step, **options)).start().wait() == KILLED
        return KILLED
    outcome = run_command(arguments, at_step, checks=fault == "cancel", **options)
    assert struck
    if fault in ("cancel", "interrupt"):
        assert outcome.status == 130, outcome.said
    elif outcome.status:
        assert outcome.status == 1 and "busviewer: error: " in outcome.said, outcome.said
        causes = (os.strerror(errno.ENOSPC), os.strerror(errno.EIO), "could not be deleted")
        assert any(cause.lower() in outcome.said.lower() for cause in causes), outcome.said
    else:
        # A link and a nameless file have a way round, a folder may be there, and a temporary name is not the job.
        kind, path = struck[0]
        is_nameless = kind == "create" and path.is_dir()
        assert kind in ("link", "mkdir") or is_nameless or (kind == "delete" and path.name not in RECORD_FILES), path
    return outcome.status
