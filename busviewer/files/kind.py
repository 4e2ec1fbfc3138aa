"""What a kind of file supplies to the command line, the window and `busviewer.open`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from busviewer.codecs.busz import Buffer
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.core.parallel import usable_cores


@dataclass(frozen=True)
class Options:
    """The flags of `check`, `inspect` and `text`. A kind uses those that apply to it."""

    threads: int = field(default_factory=usable_cores)
    deep: bool = False
    genome: str | None = None
    ec_path: Path | None = None
    onlist_path: Path | None = None
    flags: bool = False
    pad: bool = False
    all_bases: bool = False
    barcode: str | None = None
    regions: Sequence[str] = ()
    t2g_path: Path | None = None
    onlists: Path | None = None  # a folder of lists to try
    reference: Mapping[str, int] | None = None  # a genome's lengths by name, to compare a track with
    strict: bool = False  # a warning fails too, so the slower checks for warnings are made


@dataclass(frozen=True)
class Summary:
    """What `inspect` prints: labelled `facts` for people, `data` for its JSON."""

    facts: list[tuple[str, str]]
    data: dict[str, Any]
    findings: list[Finding]
    inputs: Sequence[Path] = ()  # the other files that were read, which the JSON must not replace


@dataclass(frozen=True)
class Kind:
    """Every kind is imported to recognise a file, so its module imports numpy and the like only when called."""

    name: str
    title: str
    extensions: tuple[str, ...]
    recognise: Callable[[Path, bytes], bool]  # the path and its first 4 KB; no bytes for a folder
    open: Callable[[Path], Any]
    check: Callable[[Path, Options, Job], list[Finding]]
    summarise: Callable[[Path, Options, Job], Summary]
    document: str  # its views, as "module:class", imported only by the window
    write_text: Callable[[Path, Callable[[Buffer], None], Options, Job], None] | None = None
    chromosomes: Callable[[Path], dict[str, int]] | None = None  # lengths by name, if it can be a reference
    own_files: Callable[[Path], Iterable[Path]] | None = None  # the others that no picture or table of it may replace
