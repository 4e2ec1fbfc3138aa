"""What a run's small side files say: kallisto's and bustools' reports, and the names of its samples."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from busviewer.bus.format.records import BusHeader
from busviewer.bus.format.search import SAMPLE_BASES, BarcodeQuery, parse_query
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.loader import Loader
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.core.units import format_percentage, plural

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

    @property
    def call(self) -> str:
        """kallisto's command line."""
        return str(self.info.get("call", ""))

    @cached_property
    def technology(self) -> str:
        """The technology given to kallisto with -x, or an empty string."""
        found = re.search(r" (?:-x ?|--technology[ =])(\S+)", self.call)
        return found[1] if found else ""

    @property
    def sequenced(self) -> int | None:
        return whole_number(self.info.get("n_processed"))

    @property
    def pseudoaligned(self) -> int | None:
        return whole_number(self.info.get("n_pseudoaligned"))

    @property
    def aligned_fraction(self) -> float | None:
        if not self.sequenced or self.pseudoaligned is None or self.pseudoaligned > self.sequenced:
            return None
        return self.pseudoaligned / self.sequenced

    @property
    def kallisto_version(self) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\d{1,9}", str(self.info.get("kallisto_version", "")))))

    def inspected(self, key: str) -> int | None:
        """A number from inspect.json, if that file is about kallisto's present output."""
        report = self.before_correction
        if self.pseudoaligned not in (None, report.get("numReads")):
            return None
        return whole_number(report.get(key, report.get(key.replace("Onlist", "Whitelist"))))  # its name before 0.43

    @property
    def are_samples_pooled(self) -> bool:
        """Whether kallisto pooled the samples.

        It does so for reads with UMIs but no barcode, unless given --batch-barcodes.
        """
        has_umis_only = bool(re.match(r"-1,-1,-1:\d", self.technology))
        return has_umis_only and len(self.sample_names) > 1 and not self.has_sample_barcodes

    def barcodes_are_samples(self, header: BusHeader) -> bool:
        """Whether the barcode field holds sample numbers, as for plates and bulk, whose reads have no barcode."""
        if self.technology:
            return self.technology.upper().startswith(_WITHOUT_BARCODES)
        return bool(self.sample_names) and header.barcode_length == SAMPLE_BASES and header.umi_length <= 1

    def sample_number(self, barcode: int, header: BusHeader) -> int:
        return barcode if self.barcodes_are_samples(header) else barcode >> 2 * header.barcode_bases

    def sample_name(self, number: int) -> str:
        return self.row_names.get(number) or f"Sample {number}"

    @property
    def row_names(self) -> dict[int, str]:
        """The names of the samples that can be distinguished in the records, by number."""
        return {0: "pooled"} if self.are_samples_pooled else self.sample_names

    def query(self, text: str, header: BusHeader) -> BarcodeQuery:
        """A search for a sample by its name, or else for a barcode."""
        shift = 0 if self.barcodes_are_samples(header) else 2 * header.barcode_bases
        if self.has_sample_barcodes or not shift:
            for fold in (str, str.casefold):
                for number, name in self.row_names.items():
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
                text = f"{value:,}"
                is_part = key in ("n_pseudoaligned", "n_unique") and isinstance(processed, int)
                if is_part and processed and 0 <= value <= processed:
                    text += f" ({format_percentage(value / processed)})"
                facts.append((label, text))
        return facts


def whole_number(value: object) -> int | None:
    """A report's value, if it can be a number of reads."""
    return value if type(value) is int and 0 <= value < 2**63 else None


def load_run_facts(paths: Mapping[str, Path], job: Job) -> RunFacts:
    loader = Loader(paths, job)
    info = loader.load(kallisto.RUN_INFO, kallisto.read_run_info) or {}
    before_correction = loader.load(kallisto.INSPECT, kallisto.read_inspect) or {}
    names = loader.load(kallisto.SAMPLE_NAMES, kallisto.read_names) or []
    numbers = loader.load(kallisto.SAMPLE_BARCODES, kallisto.read_sample_numbers)
    if names and numbers is not None and len(numbers) != len(names):
        message = (
            f"This file lists {plural(len(numbers), 'sample')}, but {len(names):,} have names, "
            "so samples are shown by number."
        )
        loader.warn(kallisto.SAMPLE_BARCODES, "sample-lists-differ", message)
        names = []
    sample_names = dict(zip(numbers or range(len(names)), names, strict=False))
    return RunFacts(info, sample_names, loader.findings, before_correction, bool(numbers))
