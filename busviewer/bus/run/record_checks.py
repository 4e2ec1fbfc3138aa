"""Checking that a record file belongs to this run and is complete. Only the run's other files can show that."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from busviewer.bus.run.facts import RunFacts, whole_number
from busviewer.bus.run.lists import SideFiles
from busviewer.bus.run.model import RecordFile, Run
from busviewer.bus.run.names import Role, is_written_by_kb, record_paths, stem_of
from busviewer.bus.run.sampling import RecordSample, compare, count_records_in, sample_records
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.t2g import read_t2g
from busviewer.bus.side_files.t2g_columns import MISSING
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.job import Job, without_progress
from busviewer.core.sequences import to_bases
from busviewer.core.units import format_percentage, plural
from busviewer.files.input_file import is_pipe

# A sorted file counts as truncated if this fraction of the raw reads comes after its last barcode,
# and it has at least `_LEAST_FOUND` of those before.
_LEAST_CUT, _MOST_CUT = 0.03, 0.9
_LEAST_FOUND = 0.7
_MOST_DROPPED = 0.1  # of the reads, by a correction that went well


class FolderCheck:
    """Checks a folder's record files by comparing samples with kb's commands, its matrices and kallisto's output."""

    def __init__(self, files: list[RecordFile], side: SideFiles, facts: RunFacts, job: Job) -> None:
        self._side, self._facts, self._job = side, facts, job
        self.samples = {file: sample for file in files if (sample := sample_records(file.path, job))}
        # kallisto writes BUS, so of two raw files the uncompressed one is the newer.
        raws = sorted((file for file in self.samples if file.role is Role.RAW), key=lambda file: file.compressed)
        self._raw_file = raws[0] if raws else None
        self._raw = self.samples[raws[0]] if raws else None
        self.kb_is_older = self._kallisto_ran_again(files)
        self._is_archive_older = self._kb_ran_after_compressing()
        if self._is_archive_older:
            self._raw_file = self._raw = None

    def _kallisto_ran_again(self, files: list[RecordFile]) -> bool:
        kb, facts, raw = self._side.kb, self._facts, self._raw
        if kb and kb.is_older_than(facts):
            return True
        reads, records = (whole_number(facts.before_correction.get(key)) for key in ("numReads", "numRecords"))
        if (
            not raw
            or raw.size != facts.pseudoaligned
            or reads in (None, raw.size)
            or not any(file.by_kb for file in files)
        ):
            return False
        # Unless the user has written an inspect.json of their own, about another of the files.
        return all(count_records_in(path, self._job) != records for path in record_paths(raw.path.parent))

    def _kb_ran_after_compressing(self) -> bool:
        """Whether kb was run again after the raw file was compressed.

        If so, kb's uncompressed files are the better evidence.
        """
        if not (self._raw and self._raw_file and self._raw_file.compressed) or self.kb_is_older or not self._side.kb:
            return False
        for file, sample in self.samples.items():
            if file.by_kb and file.has_all_valid_reads and not (file.compressed or file.replaced):
                agreement = compare(self._raw, sample, self._job)
                return agreement.has_other_ecs(may_be_captured=False) or agreement.has_other_reads
        return False

    def is_leftover(self, file: RecordFile) -> bool:
        if is_written_by_kb(file.path.name) and (self.kb_is_older or not file.by_kb):
            return True
        sample, raw = self.samples.get(file), self._raw
        if sample and file.compressed and self._is_archive_older:
            twin = self._uncompressed_copy_of(file)
            return not (twin and self.samples[twin].is_like(sample))
        if not sample or not raw or file == self._raw_file:
            return False
        if twin := self._uncompressed_copy_of(file):
            if self.samples[twin].is_like(sample):
                return self.is_leftover(twin)
            if self.samples[twin].is_sorted and not (self.checked(twin).cut_short or self.is_leftover(twin)):
                return True
        if file.compressed and self._raw_file and self._raw_file.compressed:
            return False  # an archive, whose files were compressed together; searching them would be slow
        agreement = compare(raw, sample, self._job)
        if agreement.has_other_ecs(may_be_captured=bool(file.part) or file.role is Role.OTHER):
            return True
        is_vouched_for = file.by_kb and not file.compressed and self._side.kb is not None
        # Without kb's commands, a file with a name of the user's own may be one lane, or have had its barcodes changed.
        may_be_derived = file.role is Role.OTHER and not file.compressed and self._side.kb is None
        is_in_known_order = sample.is_sorted or file.role is Role.RAW
        return (
            agreement.has_other_reads and is_in_known_order and not (is_vouched_for or may_be_derived or file.replaced)
        )

    def _uncompressed_copy_of(self, file: RecordFile) -> RecordFile | None:
        """The uncompressed form of an archive."""
        same = (other for other in self.samples if stem_of(other.path.name) == stem_of(file.path.name))
        return next((other for other in same if file.compressed and not other.compressed), None)

    def checked(self, file: RecordFile) -> RecordFile:
        """A copy of `file` with `cut_short` and `fraction_beyond_end` set from the samples."""
        sample = self.samples.get(file)
        if sample and file.role is Role.RAW:
            return replace(file, cut_short=self._raw_cut_short(file, sample))
        if not sample or not sample.is_sorted:
            return file
        beyond = self._raw.fraction_beyond(sample) if self._raw else None
        return replace(file, cut_short=self._sorted_cut_short(file, sample, beyond), fraction_beyond_end=beyond)

    def _raw_cut_short(self, file: RecordFile, sample: RecordSample) -> Finding | None:
        """An error if a raw file has too few reads. Each read is one record, unless they were merged since."""
        if len(sample.records) == sample.size:
            return _fewer_than_kallisto_wrote(file, sum(record[3] for record in sample.records), self._facts)
        if not sample.is_sorted and all(record[3] == 1 for record in sample.records):
            return _fewer_than_kallisto_wrote(file, sample.size, self._facts)
        return None

    def _sorted_cut_short(self, file: RecordFile, sample: RecordSample, beyond: float | None) -> Finding | None:
        matrix = self._side.kb_matrices.get(stem_of(file.path.name))
        if matrix and (theirs := matrix.last_barcode()) and len(theirs) == sample.header.barcode_bases:
            ours = to_bases(sample.last[0], len(theirs))
            if ours == theirs:
                return None
            evidence = f"The file ends at barcode {ours}, but the matrix that kb made from it goes on to {theirs}."
            return _reads_missing(file, evidence)
        has_gaps = file.role is Role.FILTERED or file.part or file.replaced or self._side.onlist_guessed
        if has_gaps or not self._raw or beyond is None or not _LEAST_CUT <= beyond <= _MOST_CUT:
            return None
        agreement = compare(self._raw, sample, self._job)
        if not agreement.sought or agreement.same_ec < _LEAST_FOUND * agreement.sought:
            return None
        evidence = f"The file ends early: about {beyond:.0%} of the reads in {self._raw.path.name} have later barcodes."
        return _reads_missing(file, evidence)


def judge_reads(
    run: Run, file: RecordFile, reads: int, *, barcodes: int | None, has_unlisted: bool | None
) -> list[Finding]:
    """The findings that need a file's total reads. `has_unlisted` says whether some barcodes are not on the on-list."""
    facts, written = run.facts, run.facts.pseudoaligned
    if file.cut_short or written is None:
        return []
    if reads > written:
        return [
            _from_another_run(file, f"The file has {plural(reads, 'read')}, but run_info.json has only {written:,}.")
        ]
    if file.has_all_valid_reads and file.by_kb:
        return _fewer_than_listed(run, file, reads, barcodes)
    if file.is_corrected or not (finding := _fewer_than_kallisto_wrote(file, reads, facts)):
        return []
    if file.role is Role.RAW or (has_unlisted and reads):
        return [finding]
    # People also sort after correcting, and call that output.sorted.bus or anything else.
    missing = 1 - reads / written
    if has_unlisted is False or (file.fraction_beyond_end is not None and 2 * file.fraction_beyond_end < missing):
        return []
    if file.role is Role.OTHER:
        is_only_file = all(other.role is Role.OTHER for other in run.records)
        return [finding] if is_only_file and reads and missing > _MOST_DROPPED else []
    is_certain = file.fraction_beyond_end is not None or missing > _MOST_DROPPED
    return [finding if is_certain else replace(finding, severity=Severity.WARNING)]


def _fewer_than_listed(run: Run, file: RecordFile, reads: int, barcodes: int | None) -> list[Finding]:
    """An error if a corrected file has fewer barcodes or reads than inspect.json says were on the list."""
    listed_reads, listed_barcodes = (run.facts.inspected(f"num{what}OnOnlist") or 0 for what in ("Reads", "Barcodes"))
    if barcodes is not None and barcodes < listed_barcodes and not file.replaced:
        has, listed = plural(barcodes, "barcode"), listed_barcodes
    elif reads >= listed_reads:
        return []
    elif run.is_from_kb_0_24:
        return [_read_counts_lost(file)]
    else:
        has, listed = plural(reads, "read"), listed_reads
    return [_reads_missing(file, f"The file has {has}, but inspect.json says that {listed:,} were on the list.")]


def judge_unique_reads(run: Run, file: RecordFile, reads: int, unique: int) -> list[Finding]:
    """Check that matrix.ec belongs to this run: it must give kallisto's number of reads with one transcript."""
    theirs, written = whole_number(run.facts.info.get("n_unique")), run.facts.pseudoaligned
    if not theirs or not written or reads > written or run.is_projected or kallisto.MATRIX_EC in run.chosen:
        return []
    if theirs - (written - reads) <= unique <= theirs:
        return []
    evidence = (
        f"According to matrix.ec, {unique:,} of the file’s reads match exactly one transcript, "
        f"but run_info.json has {theirs:,}."
    )
    return [_from_another_run(file, evidence)]


def judge_genes(run: Run, genes: Collection[str]) -> list[Finding]:
    """A warning if `genes`, those of the run's t2g, differ from the genes in kb's matrix."""
    matrix = run.kb_matrix(run.source)
    if not matrix or kallisto.T2G in run.overridden:
        return []
    theirs = matrix.genes()
    if not theirs:
        return []
    differing = set(theirs).symmetric_difference(genes) - MISSING
    if not differing:
        return []
    message = (
        f"The t2g has changed since kb counted: it gives {plural(len(genes), 'gene')}, kb’s {matrix.genes_path.name} "
        f"has {len(theirs):,}, and {min(differing)[:60]} is in only one of them. So counts by gene differ from kb’s."
    )
    advice = "To get the same matrix as kb, put back the t2g that kb used."
    return [Finding(Severity.WARNING, "t2g-changed", message, run.paths[kallisto.T2G].name, advice=advice)]


def judge_t2g(run: Run) -> list[Finding]:
    """`judge_genes`, for a caller that has not read the t2g."""
    with suppress(BusviewerError):
        if run.kb_matrix(run.source) and {kallisto.T2G, kallisto.TRANSCRIPTS} <= run.paths.keys():
            names = kallisto.read_names(run.paths[kallisto.TRANSCRIPTS])
            return judge_genes(run, [gene.id for gene in read_t2g(run.paths[kallisto.T2G], None, names).genes])
    return []


def judge_nascent_list(run: Run, job: Job) -> list[Finding]:
    """Whether the list of nascent transcripts that the user named is the one that kb used."""
    written = run.kb.named.get(kallisto.NASCENT) if run.kb else None
    if not written or kallisto.NASCENT not in run.overridden:
        return []
    chosen, own = run.paths[kallisto.NASCENT], run.own_lists.get(kallisto.NASCENT)
    cause = "kb’s list cannot be found, so the two were not compared. If they differ, the layers will differ from kb’s."
    if own and not is_pipe(chosen):
        with suppress(BusviewerError):
            ours, theirs = (set(kallisto.read_names(path, without_progress(job))) for path in (chosen, own))
            if kallisto.TRANSCRIPTS in run.paths:
                transcripts = set(kallisto.read_names(run.paths[kallisto.TRANSCRIPTS], without_progress(job)))
                ours, theirs = ours & transcripts, theirs & transcripts
            if ours == theirs:
                return []
            cause = f"The two differ in {plural(len(ours ^ theirs), 'transcript')}, so the layers differ from kb’s."
            if ours and ours.isdisjoint(theirs):
                cause = (
                    "The two share no transcript, so this one seems to list the mature ones (cDNA). "
                    "The mature and the nascent layer are then swapped."
                )
    elif own:
        cause = "A list from a pipe cannot be compared with it."
    message = f"This is not the list of nascent transcripts that kb used, which is {written[-200:]}. {cause}"
    advice = "To get the same layers as kb, use the list that kb used."
    return [Finding(Severity.WARNING, "other-nascent-list", message, chosen.name, advice=advice)]


def _fewer_than_kallisto_wrote(file: RecordFile, reads: int, facts: RunFacts) -> Finding | None:
    if facts.pseudoaligned is None or reads >= facts.pseudoaligned:
        return None
    evidence = (
        f"The file has {plural(reads, 'read')}, but run_info.json says that kallisto wrote {facts.pseudoaligned:,}: "
        f"{format_percentage(1 - reads / facts.pseudoaligned)} are missing."
    )
    return _reads_missing(file, evidence)


def _reads_missing(file: RecordFile, evidence: str) -> Finding:
    cause = "A copy stopped early, the disk was full, or the file is from an earlier run."
    if file.role is Role.RAW:
        advice = "Copy the file again or run kallisto again, and keep the FASTQ files until then."
    else:
        advice = "Copy the file again, or move it away and use kallisto’s own output.bus."
    # A file with a name of the user's own may be meant to hold only a part.
    severity = Severity.WARNING if file.role is Role.OTHER else Severity.ERROR
    return Finding(severity, "reads-missing", f"{evidence} {cause}", file.path.name, advice=advice)


def _read_counts_lost(file: RecordFile) -> Finding:
    message = (
        "The bustools version in kb 0.24 lost read counts when it sorted this file. The UMIs and the count matrix are "
        "not affected, but the number of reads and the saturation are too low."
    )
    advice = Advice(
        "Name the on-list with -w to take the read counts from output.bus.", "Choose the on-list to use output.bus."
    )
    return Finding(Severity.NOTE, "read-counts-lost", message, file.path.name, advice=advice)


def _from_another_run(file: RecordFile, evidence: str) -> Finding:
    return not_of_this_run(file, f"{evidence} So it seems to be from a different run than this folder’s side files.")


def not_of_this_run(file: RecordFile, cause: str) -> Finding:
    message = (
        f"{cause} Each run numbers its equivalence classes (ECs) differently, "
        "so this folder’s matrix.ec would assign the file’s reads to the wrong genes."
    )
    advice = "Use the run’s own files, or put this one in a folder with the matrix.ec that was written with it."
    return Finding(Severity.WARNING, "not-of-this-run", message, file.path.name, advice=advice)
