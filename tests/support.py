"""Inputs for tests, made without the code under test."""

import struct
import sys
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parent.parent
SIMULATED = PROJECT / "tests" / "data"
SHARED_DATA = PROJECT.parent / "shared" / "data"
BUSTOOLS = Path(sys.prefix) / "peers" / ("bustools.exe" if sys.platform == "win32" else "bustools")
KALLISTO_RUNS = ["10xv2", "barcode-0", "barcode-38", "batch-barcodes", "bulk", "read-numbers", "smartseq3"]


def data_path(name):
    """A path among the simulated data or, failing that, the shared data, without which the test is skipped."""
    if (SIMULATED / name).exists():
        return SIMULATED / name
    if not SHARED_DATA.is_dir():
        pytest.skip("the files that other tools wrote are not in ../shared/data")
    return SHARED_DATA / name


def pack_records(records):
    """Tuples of barcode, UMI, EC, count and optionally flags and pad, as they lie in a BUS file."""
    return b"".join(struct.pack("<QQiIII", *(*record, 0, 0)[:6]) for record in records)


def bus_bytes(records, barcode_length=16, umi_length=12, text=b"made for a test"):
    body = records.tobytes() if hasattr(records, "tobytes") else pack_records(records)
    return b"BUS\0" + struct.pack("<4I", 1, barcode_length, umi_length, len(text)) + text + body


def write_bus(path, records, **header):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(bus_bytes(records, **header))
    return path


def not_on_windows(reason):
    """A mark for a test of something that Windows lacks."""
    return pytest.mark.skipif(sys.platform == "win32", reason=f"Windows {reason}")


only_on_windows = pytest.mark.skipif(sys.platform != "win32", reason="it tests Windows' own calls")
needs_links = not_on_windows("lets only administrators make symbolic links")
needs_permissions = not_on_windows("has no POSIX permissions")
needs_signals = not_on_windows("has no POSIX signals")
