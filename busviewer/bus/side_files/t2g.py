"""The t2g file: each transcript's gene. It is read as bustools reads it, and any difference is reported."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress, islice
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.side_files.kallisto import TRANSCRIPTS, lines_in, list_chunks
from busviewer.bus.side_files.t2g_columns import MISSING, Columns, cells_of, find_columns, unversioned
from busviewer.core.errors import FormatError, PathName
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import plural

_PLAIN_BYTES = bytes(range(ord("!"), 127)).replace(b'"', b"")
_SAMPLED_LINES = 300
_TITLE_LINES = 10
_SHOWN = 80  # characters of a name


class Gene(NamedTuple):
    id: str
    name: str  # the id again when t2g gives no name


@dataclass(frozen=True)
class T2g:
    by_transcript: dict[str, Gene]
    genes: list[Gene]  # the matrix's columns, in the order of their first line with one of the run's transcripts
    findings: list[Finding] = field(default_factory=list)
    is_as_bustools: bool = True  # bustools would make the same matrix from it, if any

    @classmethod
    def without_genes(cls, transcripts: Sequence[str]) -> "T2g":
        """A table in which each transcript is its own gene."""
        by_transcript = {name: Gene(name, name) for name in transcripts}
        return cls(by_transcript, list(by_transcript.values()))


def read_t2g(path: PathName, job: Job | None = None, transcripts: Sequence[str] = ()) -> T2g:
    """Read a t2g. `transcripts` are the run's. A header line does no harm, because it matches no transcript."""
    job, known = job or Job(), set(transcripts)
    chunks = list(list_chunks(path, job))
    columns = Columns()
    if known:
        first_lines = list(islice(lines_in(chunks[0], strip=False), _TITLE_LINES)) if chunks else []
        columns = find_columns(first_lines, _sample(chunks, len(known)), known)
    reader = _Reader(chunks, columns, transcripts, known, job)
    if not reader.by_transcript:
        message = "No line holds a transcript and then its gene. Is this a t2g file?"
        raise FormatError(message, code="bad-t2g", path=path)
    where = Path(path).name
    differences = [*_without_id(reader, where), *_odd_transcripts(transcripts, known)]
    findings = [*_other_columns(reader, where), *_two_genes(reader, where), *_cut_ids(reader, where), *differences]
    findings += _without_line(reader, transcripts, where)
    return T2g(reader.by_transcript, reader.genes, findings, is_as_bustools=not differences)


def _sample(chunks: list[bytes], transcripts: int) -> list[str]:
    """Sample lines from the whole file, enough to include the run's transcripts even if it lists many more."""
    lines = sum(chunk.count(b"\n") for chunk in chunks)
    step = max(1, min(lines, transcripts) // _SAMPLED_LINES, lines // (300 * _SAMPLED_LINES))
    return [line for chunk in chunks for line in lines_in(b"\n".join(chunk.split(b"\n")[::step]), strip=False)]


class _Reader:
    """Parses a t2g. If a transcript has two lines, the last one counts, but the first still gives its gene a column."""

    def __init__(
        self, chunks: list[bytes], columns: Columns, transcripts: Sequence[str], known: set[str], job: Job
    ) -> None:
        self._chunks, self.columns, self.known, self._job = chunks, columns, known, job
        self.cut_id = ""  # the first gene id that has a space
        self.starts_with_transcript = False  # some line does, so bustools reads the table too
        by_id: dict[str, Gene] = {}
        self.by_transcript: dict[str, Gene] = {}
        lines = 0
        for names, ids, gene_names in self.read():
            for gene_id, name in zip(ids, gene_names, strict=True):
                if gene_id not in by_id:
                    by_id[gene_id] = Gene(gene_id, gene_id if name in MISSING else name)
            self.by_transcript.update(zip(names, map(by_id.__getitem__, ids), strict=True))
            lines += len(names)
        self.has_repeats = lines > len(self.by_transcript)
        self.missing = set() if list(self.by_transcript) == transcripts else known.difference(self.by_transcript)
        in_order: Iterable[str] = by_id
        if len(self.by_transcript) > len(known) - len(self.missing):  # some lines are not of the run's transcripts
            of_run = (compress(ids, map(known.__contains__, names)) for names, ids, _ in self.read())
            in_order = dict.fromkeys(chain.from_iterable(of_run))
        self.genes = [by_id[gene_id] for gene_id in in_order if gene_id not in MISSING]
        self.without_id: dict[str, str] = {}
        if not MISSING.isdisjoint(by_id):
            every = self.by_transcript.items()
            self.without_id = {name: gene.id for name, gene in every if gene.id in MISSING and name in known}
            self.by_transcript = {name: gene for name, gene in every if gene.id not in MISSING}

    def read(self) -> Iterator[Sequence[Sequence[str]]]:
        """For each chunk: its lines' transcripts, gene ids and gene names."""
        for chunk in self._chunks:
            self._job.check()
            if self.columns == Columns() and (plain := _plain_columns(chunk)):
                yield plain
            elif rows := list(map(self._row, lines_in(chunk, strip=False))):
                yield list(zip(*rows, strict=True))

    def _row(self, line: str) -> list[str]:
        cells = cells_of(line, self.known)
        if line.split()[0] in self.known:
            self.starts_with_transcript = True
            first, second, *_ = [*line.strip().split("\t", 2), ""]
            if not self.cut_id and first.strip() == cells[0] and len(second.split()) > 1:
                self.cut_id = second.strip()
        return ["" if index is None or index >= len(cells) else cells[index] for index in self.columns]


def _plain_columns(chunk: bytes) -> list[list[str]] | None:
    """Lines with equally many tabs and no space or quote, as `kb ref` writes them, are split all at once."""
    marks = chunk.translate(None, _PLAIN_BYTES)
    width = marks.index(b"\n") + 1
    if width < 2 or marks != (b"\t" * (width - 1) + b"\n") * (len(marks) // width):
        return None
    fields = chunk.decode().replace("\n", "\t").split("\t")[:-1]
    columns = [fields[::width], fields[1::width], fields[min(2, width - 1) :: width]]
    return columns if all(columns[0]) and all(columns[1]) else None


def _other_columns(reader: _Reader, where: str) -> Iterator[Finding]:
    transcript, gene, name = reader.columns
    if (transcript, gene) != (0, 1):
        message = f"The transcripts are read from column {transcript + 1}, and the gene ids from column {gene + 1}."
        if name is not None:
            message += f" The genes’ names are from column {name + 1}."
        if reader.starts_with_transcript:
            message += " bustools takes the first two columns whatever they hold, so its matrix differs."
        yield Finding(
            Severity.WARNING if reader.starts_with_transcript else Severity.NOTE, "t2g-columns", message, where
        )


def _two_genes(reader: _Reader, where: str) -> Iterator[Finding]:
    first_ids: dict[str, str] = {}
    later_ids: dict[str, str] = {}
    if not reader.has_repeats:
        return
    for names, ids, _ in reader.read():
        for name, gene_id in zip(names, ids, strict=True):
            if name in reader.known and first_ids.setdefault(name, gene_id) != gene_id:
                later_ids[name] = gene_id
    if later_ids:
        name, later = next(iter(later_ids.items()))
        message = (
            f"The t2g gives more than one gene for {plural(len(later_ids), 'transcript')}: {name[:_SHOWN]} has "
            f"{first_ids[name][:_SHOWN] or 'none'} and {later[:_SHOWN] or 'none'}. "
            "As in bustools, the last line is used."
        )
        yield Finding(Severity.WARNING, "t2g-two-genes", message, where, advice="Keep one line for each transcript.")


def _cut_ids(reader: _Reader, where: str) -> Iterator[Finding]:
    if reader.cut_id and reader.columns[:2] == (0, 1):
        message = (
            f"As in bustools, a gene id ends at its first space, so “{reader.cut_id[:_SHOWN]}” is counted as "
            f"“{reader.cut_id.split()[0][:_SHOWN]}”. Genes whose ids start with the same word are added together."
        )
        advice = "If the spaces are part of the ids, replace them with underscores."
        yield Finding(Severity.WARNING, "t2g-id-with-space", message, where, advice=advice)


def _without_id(reader: _Reader, where: str) -> Iterator[Finding]:
    if reader.without_id:
        name, written = next(iter(reader.without_id.items()))
        message = (
            f"The gene id is {written or 'empty'} for {plural(len(reader.without_id), 'transcript')}, starting with "
            f"{name[:_SHOWN]}. That is not a gene, so reads that match only those transcripts are not counted. "
            "bustools adds them up as one gene, so its matrix differs."
        )
        advice = "To count them, give each a gene id, such as its own name."
        yield Finding(Severity.WARNING, "t2g-no-gene-id", message, where, advice=advice)


def _odd_transcripts(transcripts: Sequence[str], known: set[str]) -> Iterator[Finding]:
    advice = "Give each sequence of the index a name of its own, without spaces."
    if len(known) < len(transcripts):
        repeated = [name for name, times in Counter(transcripts).items() if times > 1]
        message = (
            f"This file repeats {plural(len(repeated), 'name')}, starting with {repeated[0][:_SHOWN]}. busviewer "
            "counts every transcript of that name for the same gene. bustools gives only the first one a gene, so "
            "its matrix can differ."
        )
        yield Finding(Severity.WARNING, "repeated-transcript", message, TRANSCRIPTS, advice=advice)
    if any(space in "".join(transcripts) for space in " \t"):
        name = next(name for name in transcripts if len(name.split()) > 1)
        message = (
            f"The name “{name[:_SHOWN]}” has a space. busviewer reads each line as one transcript. "
            "bustools reads each word as one, so its matrix differs."
        )
        yield Finding(Severity.WARNING, "transcript-with-space", message, TRANSCRIPTS, advice=advice)


def _without_line(reader: _Reader, transcripts: Sequence[str], where: str) -> Iterator[Finding]:
    if missing := reader.missing:
        first = next(filter(missing.__contains__, transcripts))
        message = (
            f"The t2g has no gene for {len(missing):,} of {plural(len(transcripts), 'transcript')}, starting with "
            f"{first[:_SHOWN]}, so reads that match only those transcripts are not counted."
        )
        advice = advice_on_missing(first, reader.by_transcript, "t2g")
        yield Finding(Severity.WARNING, "transcript-without-gene", message, where, advice=advice)


def advice_on_missing(transcript: str, names: Collection[str], what: str) -> str:
    """Why the `names` in a t2g or list may lack a transcript, and what to do."""
    stem = unversioned(transcript)
    if twin := next((name for name in names if unversioned(name) == stem), None):
        cause = f"The version suffixes differ: {transcript[:_SHOWN]} is written {twin[:_SHOWN]} here."
    else:
        cause = f"It may be for another index, as it lacks {transcript[:_SHOWN]}."
    return f"{cause} Use the {what} that was made with the index."
