"""How a run is to be counted: with the files and flags that kb used, or would use."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from busviewer.bus.counts.rules.gene_table import GeneFiles
from busviewer.bus.counts.rules.molecules import Rules
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import SPAN_RECORDS, BusHeader, RecordSource
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.run_facts import RunFacts, load_run_facts
from busviewer.bus.side_files.run_files import RecordFile, Role, RunFiles
from busviewer.codecs.vectorized.records import as_array
from busviewer.core.errors import BusviewerError, PathName
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.job import Job
from busviewer.core.sequences import NO_UMI
from busviewer.files.system import same_file

_IN_WINDOW = "Open the run, and choose it under Side files."
_NAME_LIST = Advice("Name it with -w, or count the barcodes as they were read with -w None.", _IN_WINDOW)
_FROM_KALLISTO = "kallisto wrote it beside output.bus: put it beside the records."
_NEEDED = {
    kallisto.MATRIX_EC: ("matrix.ec", Advice(_FROM_KALLISTO, _FROM_KALLISTO)),
    kallisto.TRANSCRIPTS: ("transcripts.txt", Advice(_FROM_KALLISTO, _FROM_KALLISTO)),
    kallisto.T2G: ("The t2g file", Advice("It lies with the index: name it with -g.", _IN_WINDOW)),
    kallisto.ONLIST: ("The on-list", _NAME_LIST),
    kallisto.NASCENT: (
        "The list of nascent transcripts",
        Advice("It lies with the index: name it with --nascent.", "Put it beside the records as nascent.txt."),
    ),
}
_OTHER_WORKFLOWS = ("lamanno", "nucleus", "kite:10xfb")


@dataclass(frozen=True)
class Choices:
    """What the user may decide. A `threshold` is in the `measure`, by default that of the counts."""

    onlist: Path | None = None
    t2g: Path | None = None
    nascent: Path | None = None
    uncorrected: bool = False  # kb's -w None
    by_transcript: bool = False  # kb's -g None
    cells: bool = False  # keep only the cells
    threshold: int | None = None  # of a cell, in place of the knee's
    measure: Literal["UMIs", "reads"] | None = None

    @classmethod
    def spelled(
        cls, onlist: PathName | None, t2g: PathName | None, nascent: PathName | None, cells: bool, threshold: int | None
    ) -> "Choices":
        """From the flags of `convert`. As in kb, a list or t2g called None is none at all."""
        no_list, no_t2g = (path is not None and str(path).upper() == "NONE" for path in (onlist, t2g))
        paths = (
            Path(path) if path else None for path in (None if no_list else onlist, None if no_t2g else t2g, nascent)
        )
        return cls(next(paths), next(paths), next(paths), no_list, no_t2g, cells or threshold is not None, threshold)


@dataclass(frozen=True)
class Recipe:
    run: RunFiles
    records: RecordFile
    header: BusHeader
    facts: RunFacts
    genes: GeneFiles
    rules: Rules
    onlist: Path | None  # None if no correction is left to do
    findings: tuple[Finding, ...]

    @property
    def exact(self) -> bool:
        return bool(self.run.kb and self.run.kb.exact_barcodes)

    @property
    def is_plate(self) -> bool:
        return self.facts.barcodes_are_samples(self.header)

    @property
    def holds_only_cells(self) -> bool:
        return self.is_plate or self.records.role is Role.FILTERED or _lists_cells(self.run)

    @property
    def inputs(self) -> list[Path]:
        return [self.records.path, *self.run.paths.values()]

    @property
    def flags(self) -> str:
        """Those with which `bustools count --genecounts` counts alike."""
        given = {"--umi-gene": self.rules.umi_gene, "--cm": self.rules.by_reads, "-m": self.rules.multimapping}
        return " ".join(flag for flag, is_given in (given | {"-s": bool(self.genes.nascent)}).items() if is_given)

    def described(self) -> dict[str, str]:
        """What was chosen, as labels and values."""
        if self.onlist:
            barcodes = f"{'only those on' if self.exact else 'corrected to'} {self.onlist}"
        else:
            barcodes = "corrected already" if self.records.is_corrected else "as they were read"
        rules = self.rules
        counts = "reads, as there are no UMIs" if rules.by_reads else "UMIs"
        counts += ", taken as several molecules where their genes conflict" * rules.umi_gene
        counts += "; shared equally where several genes fit" * rules.multimapping
        return {
            "records": f"{self.records.path}{', only the reads with a UMI' * rules.umi_reads_only}",
            "barcodes": barcodes,
            "genes": str(self.genes.t2g or "one for each transcript"),
            "counts": counts,
            **({"layers": f"mature, nascent and ambiguous, by {self.genes.nascent}"} if self.genes.nascent else {}),
        }


def choose_recipe(run: RunFiles, choices: Choices, job: Job) -> Recipe:
    """Reads next to nothing. Raises if a file that the count needs is missing."""
    run = run.choosing({kallisto.T2G: choices.t2g, kallisto.ONLIST: choices.onlist, kallisto.NASCENT: choices.nascent})
    records = run.opened
    if run.as_folder and (choices.uncorrected or (run.onlist_replaced and not _lists_cells(run))):
        records = run.uncorrected or records
    facts = load_run_facts(run.paths, job)
    with open_records(records.path, job) as source:
        source.require_intact()
        header, rules = source.header, _rules(run, records, facts, source)
    genes = GeneFiles(
        _needed(run, kallisto.MATRIX_EC),
        _needed(run, kallisto.TRANSCRIPTS),
        None if choices.by_transcript else _needed(run, kallisto.T2G),
        _needed(run, kallisto.NASCENT) if kallisto.NASCENT in (*run.paths, *run.not_found) else None,
    )
    findings = [*run.findings, *facts.findings, *_departures(run, records)]
    onlist = None
    if not choices.uncorrected and (run.onlist_replaced or not records.is_corrected):
        if kallisto.ONLIST in (*run.paths, *run.not_found):
            onlist = _needed(run, kallisto.ONLIST)
        elif (run.kb is None or run.kb.findings) and not facts.barcodes_are_samples(header):
            message = "No on-list was found, so barcodes are counted as they were read, errors included."
            advice = Advice("Name the kit’s list with -w.", "Open the run, and choose the kit’s list.")
            findings.append(Finding(Severity.WARNING, "no-onlist", message, advice=advice))
    return Recipe(run, records, header, facts, genes, rules, onlist, tuple(findings))


def _lists_cells(run: RunFiles) -> bool:
    """Whether the list is that of kb's cells, to which kb corrects its corrected records once more."""
    onlist, cells = run.paths.get(kallisto.ONLIST), run.paths.get(kallisto.CELL_LIST)
    return bool(onlist and cells and same_file(onlist, cells))


def _needed(run: RunFiles, name: str) -> Path:
    if path := run.paths.get(name):
        return path
    what, advice = _NEEDED[name]
    used = run.not_found.get(name)
    message = f"{what} that kb used, {used}, cannot be found." if used else f"{what} is needed, and was not found."
    raise BusviewerError(message, code="missing-side-file", path=run.folder, advice=advice)


def _rules(run: RunFiles, records: RecordFile, facts: RunFacts, source: RecordSource) -> Rules:
    technology = (run.kb.technology if run.kb else "") or facts.technology
    is_smartseq3 = technology.upper() == "SMARTSEQ3"
    part = records.part or ("umi" if is_smartseq3 else "")
    umi_reads_only = is_smartseq3 and not records.part
    if run.kb and run.kb.counts:
        flags = run.kb.count_flags(part)
        # For counts by EC, kb always adds --multimapping.
        return Rules(flags.umi_gene, flags.cm, flags.multimapping and flags.genecounts, umi_reads_only)
    umis = as_array(source.read(0, SPAN_RECORDS))["umi"]
    lacks_umis = bool(len(umis) and (umis == (NO_UMI if source.header.umi_length else umis[0])).all())
    by_reads = part == "internal" or (not part and (lacks_umis or technology.upper() in ("BULK", "SMARTSEQ2")))
    return Rules(not by_reads, by_reads, False, umi_reads_only)


def _departures(run: RunFiles, records: RecordFile) -> list[Finding]:
    """Where kb did more than is done here."""
    if not run.kb:
        return []
    flags, workflow = run.kb.count_flags(records.part), run.kb.workflow
    if not flags.genecounts:
        done = "counted by EC"
    elif flags.em:
        done = "shared reads among genes by EM"
    elif workflow.lower() in _OTHER_WORKFLOWS and not (workflow.startswith("kite") and records.is_corrected):
        done = f"ran its {workflow} workflow"
    else:
        return []
    message = f"kb {done}, which is not done here, so these counts by gene differ from its matrices."
    return [Finding(Severity.WARNING, "not-as-kb", message)]
