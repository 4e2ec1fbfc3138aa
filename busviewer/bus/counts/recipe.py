"""How a run is to be counted: with the files and flags that kb used, or would use."""

from dataclasses import dataclass, replace
from pathlib import Path

from busviewer.bus.counts.rules.gene_table import LAYERS, GeneFiles
from busviewer.bus.counts.rules.molecules import Rules
from busviewer.bus.counts.rules.velocity import Capture
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import SPAN_RECORDS, BusHeader, RecordSource
from busviewer.bus.quality.curve import Thresholds
from busviewer.bus.quality.results import Measure
from busviewer.bus.run.lists import LISTS
from busviewer.bus.run.model import RecordFile, Run
from busviewer.bus.run.record_checks import judge_nascent_list
from busviewer.bus.side_files import kallisto
from busviewer.codecs.vectorized.records import as_array
from busviewer.core.errors import BusviewerError, PathName
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.job import Job
from busviewer.core.sequences import NO_UMI
from busviewer.files.sealed import DAMAGE_TO_ARCHIVE

_IN_WINDOW = "Open the run, and choose it under Side files."
_FROM_KALLISTO = "kallisto wrote it together with output.bus. Put it in the same folder as the records."
_ADVICE_IF_MISSING: dict[str, Advice | str] = {
    kallisto.MATRIX_EC: _FROM_KALLISTO,
    kallisto.TRANSCRIPTS: _FROM_KALLISTO,
    kallisto.T2G: Advice("It is kept with the index: name it with -g.", _IN_WINDOW),
    kallisto.ONLIST: Advice("Name it with -w, or count the barcodes as they were read with -w None.", _IN_WINDOW),
    kallisto.NASCENT: Advice("It is kept with the index: name it with --nascent.", _IN_WINDOW),
}
# Each layer, as the counted layers that it adds up.
_NASCENT_LAYERS = {name: (number,) for number, name in enumerate(LAYERS)}
_VELOCITY_OF_NASCENT = {
    "spliced": (LAYERS.index("mature"), LAYERS.index("ambiguous")),
    "unspliced": (LAYERS.index("nascent"),),
}
_CAPTURED_LAYERS = {"spliced": (0,), "unspliced": (1,)}


@dataclass(frozen=True)
class Choices:
    """The user's choices for a count. `thresholds` are in `measure`, which by default is that of the counts."""

    onlist: Path | None = None
    t2g: Path | None = None
    nascent: Path | None = None
    uncorrected: bool = False  # kb's -w None
    by_transcript: bool = False  # kb's -g None
    cells: bool = False  # keep only the cells
    thresholds: Thresholds | None = None  # of a cell, in place of the knee's
    measure: Measure | None = None
    velocity: bool = False  # add scVelo's layers
    umi_gene: bool | None = None  # in place of kb's flag

    @classmethod
    def spelled(
        cls, onlist: PathName | None, t2g: PathName | None, nascent: PathName | None, cells: bool, threshold: int | None
    ) -> "Choices":
        """The choices for the flags of `convert`. As in kb, an on-list or t2g called None means none at all."""
        no_list, no_t2g = (path is not None and str(path).upper() == "NONE" for path in (onlist, t2g))
        return cls(
            onlist=Path(onlist) if onlist and not no_list else None,
            t2g=Path(t2g) if t2g and not no_t2g else None,
            nascent=Path(nascent) if nascent else None,
            uncorrected=no_list,
            by_transcript=no_t2g,
            cells=cells or threshold is not None,
            thresholds=None if threshold is None else Thresholds(threshold),
        )


@dataclass(frozen=True)
class Recipe:
    run: Run
    header: BusHeader
    genes: GeneFiles
    rules: Rules
    captures: tuple[Capture, ...]  # for the old velocity workflow
    layers: dict[str, tuple[int, ...]]
    should_match_kb: bool  # the matrix should equal the one that kb made
    findings: tuple[Finding, ...]

    @property
    def records(self) -> RecordFile:
        return self.run.source

    @property
    def onlist(self) -> Path | None:
        """The on-list to correct barcodes to, or None if no correction is left to do."""
        return self.run.lists_for(self.records).get(kallisto.ONLIST)

    @property
    def is_plate(self) -> bool:
        return self.run.facts.barcodes_are_samples(self.header)

    @property
    def flags(self) -> str:
        """The flags that make `bustools count --genecounts` give the same counts."""
        given = {
            "--umi-gene": self.rules.umi_gene,
            "--cm": self.rules.by_reads,
            "-m": self.rules.multimapping,
            "-s": bool(self.genes.nascent),
        }
        return " ".join(flag for flag, is_given in given.items() if is_given)

    def described(self) -> dict[str, str]:
        """What was chosen, as labels and values."""
        rules, records = self.rules, str(self.records.path)
        if rules.umi_reads_only:
            records += ", only the reads with a UMI"
        if self.onlist:
            barcodes = f"{'only those on' if self.run.exact_barcodes else 'corrected to'} {self.onlist}"
        else:
            barcodes = "corrected already" if self.records.is_corrected else "as they were read"
        if table := self.run.lists_for(self.records).get(kallisto.REPLACEMENTS):
            barcodes += f", then replaced from {table}"
        counts = "reads, as there are no UMIs" if rules.by_reads else "UMIs"
        if rules.umi_gene:
            counts += " per gene"
        if rules.multimapping:
            counts += ", shared equally where several genes fit"
        if self.genes.t2g:
            genes = str(self.genes.t2g)
        elif self.run.is_projected:
            genes = str(self.genes.transcripts)
        else:
            genes = "one for each transcript"
        described = {"records": records, "barcodes": barcodes, "genes": genes, "counts": counts}
        if self.layers:
            *names, last = self.layers
            basis = self.genes.nascent or " and ".join(str(capture.path) for capture in self.captures)
            described["layers"] = f"{', '.join(names)} and {last}, by {basis}"
        return described


def choose_recipe(run: Run, choices: Choices, job: Job) -> Recipe:
    """Decide how to count a run, reading very little. Raises if a needed file is missing or cannot be trusted."""
    named = {kallisto.T2G: choices.t2g, kallisto.ONLIST: choices.onlist, kallisto.NASCENT: choices.nascent}
    run = run.choosing(named, job)
    if choices.thresholds is not None:
        run = replace(run, choices=replace(run.choices, threshold=None))
    if choices.uncorrected:
        run = run.without_onlist()
    elif not run.opened.is_corrected and kallisto.ONLIST in run.not_found:
        _require_file(run, kallisto.ONLIST)
    records = run.source
    if kallisto.REPLACEMENTS in run.not_found and not records.replaced:
        _require_file(run, kallisto.REPLACEMENTS)
    with open_records(records.path, job) as source:
        source.require_intact()
        header, kbs_rules = source.header, _rules(run, source)
    findings = [
        *_findings_as_warnings(run),
        *_differences_from_kb(run),
        *kbs_rules.findings,
        *judge_nascent_list(run, job),
    ]
    rules = kbs_rules
    if choices.umi_gene is not None and not rules.by_reads:
        rules = replace(rules, umi_gene=choices.umi_gene)
    genes = GeneFiles(
        _require_file(run, kallisto.MATRIX_EC),
        _require_file(run, kallisto.TRANSCRIPTS),
        _require_file(run, kallisto.T2G) if run.needs_t2g and not choices.by_transcript else None,
        _require_file(run, kallisto.NASCENT) if kallisto.NASCENT in (*run.paths, *run.not_found) else None,
    )
    captures = () if genes.nascent or not run.is_old_velocity else _captures(run)
    has_list = records.is_corrected or kallisto.ONLIST in run.paths or (run.kb is not None and run.kb.is_whole)
    if not (has_list or choices.uncorrected or run.is_projected or run.facts.barcodes_are_samples(header)):
        message = "No on-list was found, so barcodes are counted as they were read, errors included."
        advice = Advice("Name the kit’s list with -w.", "Open the run, and choose the kit’s list.")
        findings.append(Finding(Severity.WARNING, "no-onlist", message, advice=advice))
    is_changed = bool(run.overridden) or choices.uncorrected or choices.by_transcript or rules != kbs_rules
    should_match_kb = not (is_changed or _differences_from_kb(run)) and (records.by_kb or records.is_uncorrected)
    layers = _layers(run, genes, captures, choices.velocity)
    return Recipe(run, header, genes, rules, captures, layers, should_match_kb, tuple(findings))


def missing_files(run: Run) -> list[str]:
    """The side files without which `choose_recipe` would refuse the run as it is."""
    needed = [kallisto.MATRIX_EC, kallisto.TRANSCRIPTS]
    if run.needs_t2g:
        needed.append(kallisto.T2G)
    if kallisto.ONLIST in run.not_found and not run.opened.is_corrected:
        needed.append(kallisto.ONLIST)
    if kallisto.NASCENT in run.not_found:
        needed.append(kallisto.NASCENT)
    return [name for name in needed if name not in run.paths]


def _findings_as_warnings(run: Run) -> list[Finding]:
    """The run's findings, as warnings at most. Raises for one that would make the matrix wrong."""
    findings = []
    for finding in run.findings:
        is_serious = finding.severity is Severity.ERROR or finding.code == "not-of-this-run"
        if is_serious and finding.severity is not Severity.NOTE and finding.where == run.source.path.name:
            raise BusviewerError(finding.message, code=finding.code, path=run.source.path, advice=finding.advice)
        if finding.code in DAMAGE_TO_ARCHIVE:
            raise BusviewerError(
                finding.message, code=finding.code, where=finding.where, path=run.folder, advice=finding.advice
            )
        findings.append(replace(finding, severity=Severity.WARNING) if finding.severity is Severity.ERROR else finding)
    return findings


def _require_file(run: Run, name: str) -> Path:
    if path := run.paths.get(name):
        return path
    what = f"The {LISTS[name][0]}" if name in LISTS else name
    used = run.not_found.get(name)
    message = f"{what} that kb used, {used}, cannot be found." if used else f"{what} is needed, and was not found."
    advice = _ADVICE_IF_MISSING.get(name, f"Copy it to the records’ folder as {name}.")
    raise BusviewerError(message, code="missing-side-file", path=run.folder, advice=advice)


def _rules(run: Run, source: RecordSource) -> Rules:
    technology, records = run.technology.upper(), run.source
    umi_reads_only = technology == "SMARTSEQ3" and not records.part
    if count := run.kb_count(records):
        flags = count.flags
        # For counts by EC, kb always adds --multimapping.
        return Rules(flags.umi_gene, flags.cm, flags.multimapping and flags.genecounts, umi_reads_only)
    umis = as_array(source.read(0, SPAN_RECORDS))["umi"]
    lacks_umis = bool(len(umis) and (umis == (NO_UMI if source.header.umi_length else umis[0])).all())
    if umi_reads_only or records.part:
        by_reads = records.part == "internal"
    else:
        by_reads = lacks_umis or technology in ("BULK", "SMARTSEQ2")
    return Rules(not by_reads and not run.is_from_kb_0_24, by_reads, False, umi_reads_only)


def _captures(run: Run) -> tuple[Capture, ...]:
    captures = []
    for part, excluded in (("spliced", kallisto.INTRON_LIST), ("unspliced", kallisto.CDNA_LIST)):
        file = run.unfiltered_file_of_part(part)
        if excluded in run.paths or file is None or run.onlist_replaced:
            captures.append(Capture(_require_file(run, excluded), is_list=True))
        else:
            captures.append(Capture(file.path, is_list=False))
    return tuple(captures)


def _layers(run: Run, genes: GeneFiles, captures: tuple[Capture, ...], velocity: bool) -> dict[str, tuple[int, ...]]:
    if captures:
        return dict(_CAPTURED_LAYERS)
    if genes.nascent:
        if velocity:
            return _NASCENT_LAYERS | _VELOCITY_OF_NASCENT
        return dict(_NASCENT_LAYERS)
    if velocity:
        message = "RNA velocity needs an index with nascent transcripts, and no list of those was found for this run."
        again = "Make the index and count with kb’s nac workflow"
        advice = Advice(f"{again}, or name the list with --nascent.", f"{again}, or choose the list under Side files.")
        raise BusviewerError(message, code="no-nascent", path=run.folder, advice=advice)
    return {}


def _differences_from_kb(run: Run) -> list[Finding]:
    """A warning if kb counted in a way that busviewer does not support."""
    count = run.kb_count(run.source)
    if not count or (count.flags.genecounts and not count.flags.em):
        return []
    done = "shared reads among genes by EM" if count.flags.genecounts else "counted by EC"
    message = f"kb {done}, which busviewer does not do, so these counts by gene differ from its matrices."
    return [Finding(Severity.WARNING, "not-as-kb", message)]
