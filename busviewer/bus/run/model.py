"""The `Run`: all that is known of one run before its records are read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from busviewer.bus.format.records import BusHeader
from busviewer.bus.run.choices import KeptChoices
from busviewer.bus.run.facts import RunFacts, load_run_facts
from busviewer.bus.run.history import History, KbCount
from busviewer.bus.run.names import Role, is_busz_name
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.kb_matrix import KbMatrix
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.system import same_file

Layout = Literal["droplets", "plate", "bulk"]

_PART_LABELS = {"umi": "reads with a UMI", "internal": "reads without a UMI"}
_IN_DROPLETS = ("10X", "DROPSEQ", "INDROPS", "SURECELL", "BDWTA", "SPLIT")
# Like wells, Visium's spots need show no knee.
_IN_WELLS = ("SMARTSEQ", "CELSEQ", "SCRUBSEQ", "SCRBSEQ", "STORM", "VASA", "VISIUM", "-1,")
_REPORTS = {kallisto.RUN_INFO, kallisto.SAMPLE_NAMES, kallisto.SAMPLE_BARCODES}
_FROM_RECORDS = ("leftover-files", "kallisto-ran-again", "kb-unfinished", "split-run", "not-of-this-run")
# For each finding, the side file that resolves it if the user gives one.
_SETTLED_BY = {
    "kb-unfinished": kallisto.ONLIST,
    "not-of-this-run": kallisto.MATRIX_EC,
    "no-matrix-ec": kallisto.MATRIX_EC,
    "t2g-changed": kallisto.T2G,
}


@dataclass(frozen=True)
class RecordFile:
    path: Path
    role: Role
    part: str = ""  # see `Origin`
    replaced: bool = False
    by_kb: bool = False  # kb wrote it or its uncompressed form
    cut_short: Finding | None = field(
        default=None, compare=False
    )  # set if sampling the file shows that it is truncated
    fraction_beyond_end: float | None = field(
        default=None, compare=False
    )  # the fraction of raw reads after its last barcode

    @property
    def compressed(self) -> bool:
        return is_busz_name(self.path.name)

    @property
    def is_corrected(self) -> bool:
        """Whether the barcodes were corrected. That includes filtered files."""
        return self.role in (Role.CORRECTED, Role.FILTERED)

    @property
    def is_uncorrected(self) -> bool:
        """Whether it is known to hold all of kallisto's reads, with their barcodes as they were read."""
        return self.role in (Role.RAW, Role.SORTED)

    @property
    def has_all_valid_reads(self) -> bool:
        return self.role is Role.CORRECTED and not self.part

    @property
    def label(self) -> str:
        """How the file was made, such as "Corrected, reads with a UMI". Empty if that is unknown."""
        role = {Role.OTHER: "", Role.SORTED: "Raw, sorted"}.get(self.role, self.role.capitalize())
        if self.replaced and self.role is Role.CORRECTED:
            role = "Corrected and replaced"
        return ", ".join(filter(None, (role, _PART_LABELS.get(self.part, self.part))))


@dataclass(frozen=True)
class Run:
    folder: Path
    records: tuple[RecordFile, ...]  # the one to prefer comes first
    leftovers: tuple[RecordFile, ...]  # in the same folder, but of another run
    opened: RecordFile  # the file that was asked for, or a folder's preferred file
    as_folder: bool  # the whole run was asked for
    paths: dict[str, Path]  # the side files that exist, under the names in `kallisto`
    not_found: dict[str, str]  # those that kb_info.json lists but are missing, with its paths
    facts: RunFacts
    kb: History | None
    kb_matrices: dict[str, KbMatrix]  # by the stem of the file that each was counted from
    onlist_guessed: bool  # bustools made the list from the records, so it says nothing of the kit
    of_folder: tuple[Finding, ...]  # the findings about the folder
    own_lists: dict[str, Path] = field(default_factory=dict)  # before any choice
    choices: KeptChoices = field(default_factory=KeptChoices)  # those that are kept with the run
    as_found: "Run | None" = field(default=None, repr=False, compare=False)  # None if no file was chosen
    is_archive: bool = False
    chosen: frozenset[str] = frozenset()  # the names of the side files that the user gave, now or earlier
    overridden: frozenset[str] = frozenset()  # those of them that are not what kb used
    onlist_replaced: bool = False  # the user chose another on-list, so kb's metrics do not apply

    def choosing(self, chosen: Mapping[str, Path | None], job: Job) -> "Run":
        """A copy of the run in which the files that the user named replace those that were found."""
        given = {name: path for name, path in chosen.items() if path}
        onlist, paths = given.get(kallisto.ONLIST), self.paths | given
        is_new = onlist is not None and not self._is(kallisto.ONLIST, onlist)
        choices, earlier = self.choices, self.choices.lists.get(kallisto.ONLIST) or self.paths.get(kallisto.ONLIST)
        if onlist and not (earlier and same_file(onlist, earlier)):
            choices = replace(choices, threshold=None)  # it was for the barcodes of another list
        return replace(
            self,
            choices=choices,
            as_found=self.as_found or self,
            paths=paths,
            not_found={name: path for name, path in self.not_found.items() if name not in given},
            facts=load_run_facts(paths, job) if given.keys() & _REPORTS else self.facts,
            onlist_guessed=self._is(kallisto.CELL_LIST, onlist) if is_new else self.onlist_guessed,
            chosen=self.chosen.union(given),
            overridden=self.overridden.union(name for name, path in given.items() if not self._was_used(name, path)),
            onlist_replaced=self.onlist_replaced or is_new,
        )

    def without_choices(self) -> "Run":
        """A copy of the run without the user's choices, with the same file open."""
        return replace(self.as_found or self, opened=self.opened, records=self.records, choices=KeptChoices())

    @property
    def named(self) -> frozenset[str]:
        """The side files that were given for this job. Unlike the others, they must be readable."""
        return self.chosen.difference(self.choices_in_use.lists)

    @property
    def choices_in_use(self) -> KeptChoices:
        """The saved choices, without the lists that were overridden for this job."""
        lists = {name: path for name, path in self.choices.lists.items() if self.paths.get(name) == path}
        return replace(self.choices, lists=lists)

    def starting_at(self, file: RecordFile) -> "Run":
        """A copy of the run that prefers `file`, for a folder whose better files cannot be opened."""
        if file == self.opened:
            return self
        index = self.records.index(file)
        return replace(self, opened=file, records=(*self.records[index:], *self.records[:index]))

    def without_onlist(self) -> "Run":
        """A copy of the run for counting uncorrected barcodes.

        A corrected file that was opened by name stays the source.
        """
        opened = self.uncorrected if self.as_folder and self.uncorrected else self.opened
        paths = {name: path for name, path in self.paths.items() if name != kallisto.ONLIST}
        parts = (file for file in self.records if file.part and file != opened)
        return replace(self, opened=opened, records=(opened, *parts), paths=paths, onlist_guessed=False)

    def _was_used(self, name: str, path: Path) -> bool:
        """Whether `path` is the file that kb used, perhaps after it was moved."""
        return self._is(name, path) or self.not_found.get(name, "").rpartition("/")[2] == path.name

    def _is(self, name: str, path: Path | None) -> bool:
        return path is not None and name in self.paths and same_file(path, self.paths[name])

    @property
    def findings(self) -> list[Finding]:
        """The findings about the folder and its reports, and about the record files that were asked for."""
        findings = [
            replace(each, severity=Severity.NOTE) if _SETTLED_BY.get(each.code) in self.chosen else each
            for each in (*self.of_folder, *self.facts.findings, *self.choices.findings)
        ]
        if described := self.choices_in_use.described():
            message = f"Your choices are used: {described}."
            if self.choices.kept_in:
                message = f"Your choices, which are kept in {self.choices.kept_in}, are used: {described}."
            findings.append(Finding(Severity.NOTE, "your-choices", message))
        for file in self.records:
            is_asked_for = file in (self.opened, self.source) or (self.as_folder and file.role is not Role.OTHER)
            if file.cut_short and is_asked_for:
                findings.append(file.cut_short)
        return findings

    @property
    def record_file_findings(self) -> list[Finding]:
        """The findings that only this folder's record files and kb's matrices can show."""
        cuts = (file.cut_short for file in self.records if file.cut_short)
        return [*(finding for finding in self.of_folder if finding.code in _FROM_RECORDS), *cuts]

    @property
    def inputs(self) -> list[Path]:
        """The files that no output may replace."""
        return [
            *(file.path for file in (self.opened, *self.records, *self.leftovers)),
            *self.paths.values(),
            *self.own_lists.values(),
        ]

    # Which records give the run's numbers, and what is left to do to their barcodes.

    @property
    def source(self) -> RecordFile:
        """The file that the run's metrics and matrix come from. That is the opened one wherever it can be."""
        opened = self.opened
        if opened.role in (Role.FILTERED, Role.OTHER) or opened.part:
            return opened
        if self.onlist_replaced and not self.onlist_is_cell_list:
            return self.uncorrected or opened  # correction dropped the reads that another list would keep
        if self.is_from_kb_0_24 and kallisto.ONLIST in self.paths and not self.onlist_is_cell_list:
            return self.uncorrected or opened
        best = self.records[0]
        if not best.has_all_valid_reads or best.cut_short:
            return opened
        lacks_list = not opened.is_corrected and kallisto.ONLIST not in self.paths
        lacks_table = best.replaced and not opened.replaced and kallisto.REPLACEMENTS not in self.paths
        if lacks_list or lacks_table or self.onlist_is_cell_list:
            return best
        return opened

    @property
    def uncorrected(self) -> RecordFile | None:
        return next((file for file in (self.opened, *self.records) if file.is_uncorrected), None)

    def lists_for(self, file: RecordFile) -> dict[str, Path]:
        """The on-list and the table of replacements that are still to be applied to a file."""
        needed = {
            kallisto.ONLIST: self.onlist_replaced or not file.is_corrected,
            kallisto.REPLACEMENTS: not file.replaced and file.role is not Role.FILTERED,
        }
        return {name: path for name, path in self.paths.items() if needed.get(name)}

    def gives_same_barcodes_as(self, other: "Run") -> bool:
        """Whether two choices of side files are sure to give the same barcodes."""
        # By identity, as a list that is chosen a second time may have been edited since.
        return self.facts is other.facts and self.paths.get(kallisto.ONLIST) is other.paths.get(kallisto.ONLIST)

    @property
    def exact_barcodes(self) -> bool:
        return bool(self.kb and self.kb.exact_barcodes)

    @property
    def kit_list(self) -> Path | None:
        """The on-list, unless it was only guessed."""
        return None if self.onlist_guessed else self.paths.get(kallisto.ONLIST)

    @property
    def onlist_is_cell_list(self) -> bool:
        """Whether the user chose kb's list of cells, to which kb corrects its corrected records once more."""
        return self.onlist_replaced and self.onlist_guessed

    @property
    def kb_reads_on_list(self) -> tuple[int, int] | None:
        """The reads on the kit's list before correction, and all reads, if inspect.json has them for this list."""
        on_list, reads = self.facts.inspected("numReadsOnOnlist"), self.facts.inspected("numReads")
        is_unfinished = any(finding.code == "kb-unfinished" for finding in self.of_folder)
        if self.onlist_guessed or self.onlist_replaced or is_unfinished or on_list is None or not reads:
            return None
        return (on_list, reads) if on_list <= reads else None

    # The kind of experiment, and how it is counted.

    @property
    def technology(self) -> str:
        if self.kb and self.kb.technology:
            return self.kb.technology
        return self.facts.technology

    @property
    def is_droplet_kit(self) -> bool:
        return self.technology.upper().startswith(_IN_DROPLETS)

    def layout(self, header: BusHeader) -> Layout | None:
        """The kind of experiment, or None if only the records can show it."""
        if self.technology.upper() == "BULK":
            return "bulk"
        if self.technology.upper().startswith(_IN_WELLS) or self.facts.barcodes_are_samples(header):
            return "plate"
        return "droplets" if self.is_droplet_kit else None

    @property
    def workflow(self) -> str:
        """kb's workflow, in lower case.

        Early versions of kb did not record it, but their files show the velocity workflow.
        """
        if self.kb and self.kb.is_whole:
            return self.kb.workflow.lower()
        if {"spliced", "unspliced"} <= {file.part for file in self.records}:
            return "lamanno"
        return self.kb.workflow.lower() if self.kb else "standard"

    @property
    def is_old_velocity(self) -> bool:
        """Whether the records are still to be divided into spliced and unspliced, as kb did before its nac workflow."""
        return self.workflow in ("lamanno", "nucleus") and not self.source.part

    def unfiltered_file_of_part(self, part: str) -> RecordFile | None:
        """kb's unfiltered file of that part of the reads."""
        whole = (file for file in self.records if file.role is Role.CORRECTED and not file.cut_short)
        return next((file for file in whole if file.part == part), None)

    @property
    def is_projected(self) -> bool:
        """Whether `bustools project` has turned the ECs into sets of genes, which are then used as the transcripts."""
        return self._is(kallisto.GENE_LIST, self.paths.get(kallisto.TRANSCRIPTS))

    @property
    def needs_t2g(self) -> bool:
        """Whether counting needs a t2g. If not, each transcript is a column, as with kb's -g None."""
        kb_had_none = bool(self.kb and self.kb.by_transcript) and kallisto.T2G not in self.chosen
        return not (kb_had_none or self.is_projected)

    @property
    def has_gene_files(self) -> bool:
        has_t2g = kallisto.T2G in self.paths or not self.needs_t2g
        return has_t2g and kallisto.MATRIX_EC in self.paths and kallisto.TRANSCRIPTS in self.paths

    @property
    def is_from_kb_0_24(self) -> bool:
        """Whether kb 0.24 made the run.

        It wrote no kb_info.json, had no --umi-gene, and lost read counts when correcting.
        """
        is_kbs = "kb_python" in self.facts.call or any(file.by_kb and file.is_corrected for file in self.records)
        return self.kb is None and is_kbs and (0,) < self.facts.kallisto_version < (0, 48)

    def kb_count(self, file: RecordFile) -> KbCount | None:
        """kb's count of these records, or of a file that it made from them."""
        is_filtered = file.role is Role.FILTERED or self.onlist_is_cell_list
        return self.kb.count_of(file.part, filtered=is_filtered) if self.kb else None

    def kb_matrix(self, file: RecordFile) -> KbMatrix | None:
        """The matrix of that count, if it is still in the folder."""
        if count := self.kb_count(file):
            return self.kb_matrices.get(count.stem)
        return next(iter(self.kb_matrices.values()), None)
