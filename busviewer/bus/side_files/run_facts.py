"""What a run's small side files say: kallisto's and bustools' reports, and the names of its samples."""

import re
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from busviewer.bus.format.records import BusHeader
from busviewer.bus.format.search import SAMPLE_BASES, BarcodeQuery, parse_query
from busviewer.bus.side_files import kallisto
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import format_share, plural

Loaded = TypeVar("Loaded")

_WITHOUT_BARCODES = ("BULK", "SMARTSEQ2", "-1,")
_RUN_INFO_LABELS = {
    "n_processed": "Reads processed",
    "n_pseudoaligned": "Pseudoaligned",
    "n_unique": "To one transcript",
    "n_targets": "Transcripts in the index",
    "kallisto_version": "kallisto version",
    "start_time": "Started",
    "call": "Command",
}


@dataclass(frozen=True)
class RunFacts:
    info: dict[str, Any] = field(default_factory=dict)  # run_info.json
    sample_names: dict[int, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    before_correction: dict[str, Any] = field(default_factory=dict)  # inspect.json
    has_sample_barcodes: bool = False  # without them, kallisto may have pooled the samples that it names

    @cached_property
    def technology(self) -> str:
        """What kallisto was given after -x, or nothing."""
        found = re.search(r" (?:-x ?|--technology[ =])(\S+)", str(self.info.get("call", "")))
        return found[1] if found else ""

    @property
    def sequenced(self) -> int | None:
        return whole_number(self.info.get("n_processed"))

    @property
    def pseudoaligned(self) -> int | None:
        return whole_number(self.info.get("n_pseudoaligned"))

    def barcodes_are_samples(self, header: BusHeader) -> bool:
        """On a plate and in bulk the reads have no barcode, so kallisto stores the sample's number in its place."""
        if self.technology:
            return self.technology.upper().startswith(_WITHOUT_BARCODES)
        return bool(self.sample_names) and header.barcode_length == SAMPLE_BASES and header.umi_length <= 1

    def sample_number(self, barcode: int, header: BusHeader) -> int:
        return barcode if self.barcodes_are_samples(header) else barcode >> 2 * header.barcode_bases

    def sample_name(self, number: int) -> str:
        return self.sample_names.get(number) or f"Sample {number}"

    def query(self, text: str, header: BusHeader) -> BarcodeQuery:
        """A search for a sample by its name, or else for a barcode."""
        shift = 0 if self.barcodes_are_samples(header) else 2 * header.barcode_bases
        if self.has_sample_barcodes or not shift:
            for fold in (str, str.casefold):
                for number, name in self.sample_names.items():
                    if fold(name) == fold(text.strip()) and shift < 64 and number << shift < 2**64:
                        return BarcodeQuery(2**64 - (1 << shift), number << shift)
        return parse_query(text, header)

    def described(self) -> list[tuple[str, str]]:
        """What run_info.json says, as labels and values."""
        facts = []
        processed = self.info.get("n_processed")
        for key, label in _RUN_INFO_LABELS.items():
            value = self.info.get(key)
            if isinstance(value, str):
                facts.append((label, value))
            elif isinstance(value, int):
                is_part = key in ("n_pseudoaligned", "n_unique") and isinstance(processed, int)
                share = (
                    f" ({format_share(value / processed)})" if is_part and processed and 0 <= value <= processed else ""
                )
                facts.append((label, f"{value:,}{share}"))
        return facts


def whole_number(value: object) -> int | None:
    """A report's value, if it can be a number of reads."""
    return value if type(value) is int and 0 <= value < 2**63 else None


class Loader:
    """A side file that cannot be read is a warning, unless it is `required`, and the rest goes on without it."""

    def __init__(self, paths: Mapping[str, Path], job: Job, required: Container[str] = ()) -> None:
        self._paths, self._job, self._required = paths, job, required
        self.findings: list[Finding] = []

    def load(self, name: str, read: Callable[[Path, Job], Loaded]) -> Loaded | None:
        if (path := self._paths.get(name)) is None:
            return None
        self._job.begin(f"Reading {path.name}")
        try:
            return read(path, self._job)
        except BusviewerError as error:
            if name in self._required:
                raise
            where = ", ".join(filter(None, (path.name, error.where)))
            self.findings.append(Finding(Severity.WARNING, error.code, error.message, where, advice=error.advice))
            return None

    def warn(self, name: str, code: str, message: str, advice: str = "") -> None:
        self.findings.append(Finding(Severity.WARNING, code, message, self._paths[name].name, advice=advice))


def load_run_facts(paths: Mapping[str, Path], job: Job) -> RunFacts:
    loader = Loader(paths, job)
    info = loader.load(kallisto.RUN_INFO, kallisto.read_run_info) or {}
    before_correction = loader.load(kallisto.INSPECT, kallisto.read_inspect) or {}
    names = loader.load(kallisto.SAMPLE_NAMES, kallisto.read_names) or []
    numbers = loader.load(kallisto.SAMPLE_BARCODES, kallisto.read_sample_numbers)
    if names and numbers is not None and len(numbers) != len(names):
        message = f"It lists {plural(len(numbers), 'sample')} but {len(names):,} have names, so samples go by number."
        loader.warn(kallisto.SAMPLE_BARCODES, "sample-lists-differ", message)
        names = []
    sample_names = dict(zip(numbers or range(len(names)), names, strict=False))
    return RunFacts(info, sample_names, loader.findings, before_correction, bool(numbers))
