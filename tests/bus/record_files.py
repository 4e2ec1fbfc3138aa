"""Small BUS and BUSZ files for tests of whole files, and a reading of BUSZ framing that is not the product's."""

import os
import random
import struct
import sys
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

from busviewer.bus.convert.compress import compress_file
from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.format.header import Blocking
from busviewer.core.job import Job
from tests.support import not_on_windows, write_bus

needs_bustools_busz = not_on_windows("has a bustools that reads and writes BUSZ in text mode, which damages it")


def printed(bustools, *arguments):
    """What bustools printed, without the CR that its Windows build puts before every LF, in binary data too."""
    data = bustools(*arguments)
    return data.replace(b"\r\n", b"\n") if sys.platform == "win32" else data


def sorted_records(count, seed=0):
    rng = random.Random(seed)
    barcodes = [rng.getrandbits(32) for _ in range(count // 20 + 1)]
    return sorted(
        (rng.choice(barcodes), rng.getrandbits(24), int(rng.paretovariate(0.4)) % 100_000, rng.choice([1, 1, 2, 9]))
        for _ in range(count)
    )


def write_busz(path, records, block_size=50, pfd_size=32, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        source = write_bus(Path(folder, "source.bus"), records)
        compress_file(source, path, WriteOptions(Blocking(block_size, pfd_size), threads=1, **options), Job())
    return path


def busz_bytes(records, **options):
    with tempfile.TemporaryDirectory() as folder:
        return write_busz(Path(folder, "x.busz"), records, **options).read_bytes()


def block_offsets(data):
    """The offset of every block's header, and last that of the end mark."""
    offsets = [32 + struct.unpack_from("<I", data, 16)[0]]
    while word := struct.unpack_from("<Q", data, offsets[-1])[0]:
        offsets.append(offsets[-1] + 8 + (word >> 30))
    return offsets


def overwrite(path, offset, data):
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(data)


def codes(findings):
    return [finding.code for finding in findings]


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


@contextmanager
def piped(data):
    """The path of a pipe that gives `data`, as the shell's <(command) does. Windows has only standard input."""
    reader, writer = os.pipe()

    def feed():
        with suppress(OSError), open(writer, "wb") as file:
            file.write(data)

    thread = threading.Thread(target=feed)
    thread.start()
    standard_input = os.dup(0)
    try:
        if sys.platform == "win32":
            os.dup2(reader, 0)
        yield "-" if sys.platform == "win32" else f"/dev/fd/{reader}"
    finally:
        os.dup2(standard_input, 0)
        os.close(standard_input)
        os.close(reader)
        thread.join()
