"""Names for a run's ECs and samples, from whichever of its side files could be read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.ec_map import EcMap
from busviewer.bus.side_files.kallisto import Gene
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import format_share, plural

Loaded = TypeVar("Loaded")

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
    """From the side files that are always small."""

    info: dict[str, Any] = field(default_factory=dict)
    sample_names: dict[int, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def sample_name(self, number: int) -> str:
        return self.sample_names.get(number) or f"Sample {number}"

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


@dataclass(frozen=True)
class Annotation:
    ec_map: EcMap | None = None
    transcripts: list[str] = field(default_factory=list)
    genes: dict[str, Gene] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    @property
    def has_genes(self) -> bool:
        return self.ec_map is not None and bool(self.transcripts and self.genes)

    def transcripts_of(self, ec: int) -> list[str] | None:
        """None for an EC that matrix.ec lacks. A transcript with no name goes by its number."""
        if self.ec_map is None or (row := int(self.ec_map.rows(np.array([ec]))[0])) < 0:
            return None
        names = self.transcripts
        return [
            names[number] if number < len(names) else f"#{number}" for number in self.ec_map.transcripts(row).tolist()
        ]

    def genes_of(self, transcripts: list[str]) -> list[Gene]:
        """Each gene once. A transcript that t2g lacks stands for itself."""
        return list(dict.fromkeys(self.genes.get(name) or Gene(name, name) for name in transcripts))


class _Loader:
    """A side file that cannot be read becomes a warning, and the rest goes on without it."""

    def __init__(self, paths: Mapping[str, Path], job: Job) -> None:
        self._paths, self._job = paths, job
        self.findings: list[Finding] = []

    def load(self, name: str, read: Callable[[Path, Job], Loaded]) -> Loaded | None:
        if (path := self._paths.get(name)) is None:
            return None
        self._job.begin(f"Reading {path.name}")
        try:
            return read(path, self._job)
        except BusviewerError as error:
            where = ", ".join(filter(None, (path.name, error.where)))
            self.findings.append(Finding(Severity.WARNING, error.code, error.message, where))
            return None

    def warn(self, name: str, code: str, message: str) -> None:
        self.findings.append(Finding(Severity.WARNING, code, message, self._paths[name].name))


def load_run_facts(paths: Mapping[str, Path], job: Job) -> RunFacts:
    loader = _Loader(paths, job)
    info = loader.load(kallisto.RUN_INFO, kallisto.read_run_info) or {}
    names = loader.load(kallisto.SAMPLE_NAMES, kallisto.read_names) or []
    numbers = loader.load(kallisto.SAMPLE_BARCODES, kallisto.read_sample_numbers)
    if names and numbers is not None and len(numbers) != len(names):
        message = f"It lists {plural(len(numbers), 'sample')} but {len(names):,} have names, so samples go by number."
        loader.warn(kallisto.SAMPLE_BARCODES, "sample-lists-differ", message)
        names = []
    return RunFacts(info, dict(zip(numbers or range(len(names)), names, strict=False)), loader.findings)


def load_annotation(paths: Mapping[str, Path], job: Job, loaded: EcMap | None = None) -> Annotation:
    """`loaded` spares reading the same matrix.ec again."""
    loader = _Loader(paths, job)
    transcripts = loader.load(kallisto.TRANSCRIPTS, kallisto.read_names)
    genes = loader.load(kallisto.T2G, kallisto.read_t2g)
    ec_map = loader.load(kallisto.MATRIX_EC, EcMap) if loaded is None else loaded
    if ec_map and transcripts is not None and ec_map.highest_transcript >= len(transcripts):
        message = (
            f"It names {plural(len(transcripts), 'transcript')}, but {ec_map.path.name} refers to number "
            f"{ec_map.highest_transcript:,}. The two are from different runs, or this one is cut short."
        )
        loader.warn(kallisto.TRANSCRIPTS, "missing-transcript", message)
    if transcripts and genes and (missing := [name for name in transcripts if name not in genes]):
        unversioned = {name.split(".")[0] for name in genes}
        cause = (
            "Their version suffixes differ"
            if missing[0].split(".")[0] in unversioned
            else "It may be for another index"
        )
        message = (
            f"It has no gene for {len(missing):,} of {plural(len(transcripts), 'transcript')}, first "
            f"{missing[0][:80]}, so these go by their own names. {cause}."
        )
        loader.warn(kallisto.T2G, "transcript-without-gene", message)
    return Annotation(ec_map, transcripts or [], genes or {}, loader.findings)
