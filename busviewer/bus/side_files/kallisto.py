"""The small text files that kallisto writes in the same folder as a BUS file, and how to find and read them."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from busviewer.core.errors import FormatError, PathName
from busviewer.core.job import Job
from busviewer.core.sequences import from_bases
from busviewer.files.input_file import is_pipe
from busviewer.files.text_input import decode, read_chunks, read_lines

MATRIX_EC = "matrix.ec"
TRANSCRIPTS = "transcripts.txt"
T2G = "t2g.txt"
RUN_INFO = "run_info.json"
SAMPLE_NAMES = "matrix.cells"
SAMPLE_BARCODES = "matrix.sample.barcodes"
SIDE_FILES = (MATRIX_EC, TRANSCRIPTS, T2G, RUN_INFO, SAMPLE_NAMES, SAMPLE_BARCODES)
# What kb adds.
KB_INFO = "kb_info.json"
INSPECT = "inspect.json"
CELL_LIST = "filter_barcodes.txt"
GUESSED_LIST = "whitelist.txt"
# These and t2g are usually in another folder. An archive keeps them with its records, under these names.
ONLIST = "onlist.txt"
NASCENT = "nascent.txt"
REPLACEMENTS = "replacements.txt"
CDNA_LIST = "cdna_t2c.txt"  # this and the next are for the old velocity workflow
INTRON_LIST = "intron_t2c.txt"
# `bustools project` writes this in place of transcripts.txt.
GENE_LIST = "genes.txt"

_MAX_REPORT_BYTES = 4 << 20
_MAX_LIST_BYTES = 250_000_000
_MAX_SAMPLE_LIST_BYTES = 32_000_000


def files_in(folder: Path, names: Iterable[str]) -> dict[str, Path]:
    """The path of each of `names` that exists in `folder`, plain or gzipped."""
    candidates = ((name, folder / (name + ending)) for name in names for ending in (".gz", ""))
    return {name: path for name, path in candidates if os.path.isfile(path)}


def list_chunks(path: PathName, job: Job | None) -> Iterator[bytes]:
    """Read a list in chunks. Its size is checked first, as parsed lines would fill the memory before the limit."""
    if not is_pipe(path):
        for _ in read_chunks(path, max_size=_MAX_LIST_BYTES):
            if job:
                job.check()
    return read_chunks(path, job, max_size=_MAX_LIST_BYTES)


def lines_in(chunk: bytes, *, strip: bool = True) -> Iterator[str]:
    """The lines of `chunk` that are not blank."""
    lines = chunk.decode().split("\n") if chunk.isascii() else map(decode, chunk.split(b"\n"))
    return filter(None, map(str.strip, lines)) if strip else filter(str.strip, lines)


def read_names(path: PathName, job: Job | None = None) -> list[str]:
    """transcripts.txt or matrix.cells: a name on each line."""
    return list(chain.from_iterable(map(lines_in, list_chunks(path, job))))


def read_sample_numbers(path: PathName, job: Job | None = None) -> list[int]:
    """matrix.sample.barcodes: the sample number for each line of matrix.cells."""
    numbers = []
    for number, line in read_lines(path, job, max_size=_MAX_SAMPLE_LIST_BYTES):
        if not re.fullmatch("[ACGTacgt]{1,32}", line):
            message = "Expected a sample barcode of A, C, G and T."
            raise FormatError(message, code="bad-sample-barcode", where=f"line {number}", path=path)
        numbers.append(from_bases(line.upper()))
    return numbers


def read_run_info(path: PathName, job: Job | None = None) -> dict[str, Any]:
    message = "This is not the JSON that kallisto writes, so its information about the run is left out."
    return _read_report(path, job, "bad-run-info", message)


def read_inspect(path: PathName, job: Job | None = None) -> dict[str, Any]:
    message = "This is not the JSON that bustools writes, so the metrics from before barcode correction are left out."
    return _read_report(path, job, "bad-inspect-json", message)


def report_text(path: PathName, job: Job | None) -> str:
    return decode(b"".join(read_chunks(path, job, _MAX_REPORT_BYTES, _MAX_REPORT_BYTES)))


def _read_report(path: PathName, job: Job | None, code: str, message: str) -> dict[str, Any]:
    text, where = report_text(path, job), ""
    for attempt in (text, _repair_json(text)):
        try:
            if isinstance(info := json.loads(attempt, strict=False), dict):
                return info
        except json.JSONDecodeError as error:
            where = f"line {error.lineno}"
        except (ValueError, RecursionError):
            break
    raise FormatError(message, code=code, where=where, path=path)


def _repair_json(text: str) -> str:
    """Make kallisto's JSON valid. kallisto does not escape its command line, and prints nan for a run with no reads."""
    text = re.sub(r'("call": )"(.*)"', lambda match: match[1] + json.dumps(match[2]), text, count=1)
    return re.sub(r'(": )-?nan\b', r"\1null", text)
