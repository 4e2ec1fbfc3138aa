"""Finding a run's side files, in its folder or where kb's commands point."""

import filecmp
import os
import posixpath
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.run.history import History, first_file, read_history
from busviewer.bus.run.names import KB_MATRIX, KIT_LIST
from busviewer.bus.run.notes import restored_lists
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.kb_matrix import KbMatrix
from busviewer.bus.side_files.loader import Loader
from busviewer.bus.side_files.manifest import Manifest, read_manifest
from busviewer.bus.side_files.t2g import read_t2g
from busviewer.bus.side_files.t2g_columns import MISSING
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Advice, Finding, Severity, with_file_name
from busviewer.core.job import Job
from busviewer.files.names import names_in
from busviewer.files.sealed import MANIFEST, is_archive, missing_from_archive
from busviewer.files.system import real_path

# What each list that kb may have used is called, and the flag that names another.
LISTS = {
    kallisto.T2G: ("t2g file", "-g"),
    kallisto.ONLIST: ("on-list", "-w"),
    kallisto.NASCENT: ("list of nascent transcripts", ""),
    kallisto.REPLACEMENTS: ("table of barcode replacements", ""),
    kallisto.CDNA_LIST: ("list of cDNA transcripts", ""),
    kallisto.INTRON_LIST: ("list of intron transcripts", ""),
}

_IN_FOLDER = (
    *kallisto.SIDE_FILES,
    *(kallisto.KB_INFO, kallisto.INSPECT, kallisto.CELL_LIST, kallisto.ONLIST, kallisto.GENE_LIST),
)


class SideFiles(NamedTuple):
    """The side files found for a run. The fields have the same meaning as in `Run`."""

    paths: dict[str, Path]
    not_found: dict[str, str]
    kb: History | None
    kb_matrices: dict[str, KbMatrix]
    onlist_guessed: bool
    findings: list[Finding]
    manifest: Manifest | None = None


def find_side_files(folder: Path, job: Job, *, has_old_copies: bool = False) -> SideFiles:
    """Find a run's side files. A kb_info.json that cannot be read only gives a finding.

    `has_old_copies` says that an earlier run was compressed here, so copies of its lists may remain.
    """
    findings: list[Finding] = []
    if is_archive(folder):
        try:
            return _in_archive(folder, read_manifest(folder), job)
        except BusviewerError as error:  # the names of an archive's files still say most of it
            findings = with_file_name([error.finding()], Path(error.path or MANIFEST).name)
    paths = kallisto.files_in(folder, _IN_FOLDER)
    kb = _read_reports(paths, findings, job)
    prefixes = {count.stem: count.prefix for count in kb.counts} if kb else {"output.unfiltered": KB_MATRIX}
    matrices = {stem: KbMatrix(folder / prefix) for stem, prefix in prefixes.items()}
    matrices = {stem: matrix for stem, matrix in matrices.items() if os.path.isdir(matrix.prefix.parent)}
    not_found = {}
    guessed = bool(kb and kb.onlist_guessed)
    if kb:
        if kb.is_whole:  # so a list that kb did not use is from an earlier run
            paths = {name: path for name, path in paths.items() if name not in LISTS}
        for name, written in kb.named.items():
            if found := _find_list(name, kb, folder, next(iter(matrices.values()), None), has_old_copies, findings):
                paths[name] = found
            else:
                not_found[name] = written
    if kallisto.ONLIST not in paths and not (kb and kb.is_whole):
        kits = [folder / name for name in names_in(folder) if KIT_LIST.fullmatch(name)]
        if len(kits) == 1:
            paths[kallisto.ONLIST], guessed = kits[0], False
        elif guess := first_file([folder / kallisto.GUESSED_LIST]):
            paths[kallisto.ONLIST], guessed = guess, True
    paths |= restored_lists(folder, LISTS)
    not_found = {name: written for name, written in not_found.items() if name not in paths}
    return SideFiles(paths, not_found, kb, matrices, guessed, findings)


def _read_reports(paths: dict[str, Path], findings: list[Finding], job: Job) -> History | None:
    """Read kb_info.json. For projected ECs, this also puts genes.txt in place of transcripts.txt in `paths`."""
    if kallisto.GENE_LIST in paths and kallisto.TRANSCRIPTS not in paths:
        paths[kallisto.TRANSCRIPTS] = paths[kallisto.GENE_LIST]
        paths.pop(kallisto.T2G, None)
    loader = Loader(paths, job)
    kb = loader.load(kallisto.KB_INFO, read_history)
    findings += loader.findings
    if kb:
        findings += kb.findings
    return kb


def _in_archive(folder: Path, manifest: Manifest, job: Job) -> SideFiles:
    """An archive's side files. Only those in the manifest count, never an added file or a newer list elsewhere."""
    stored = {entry.name.removesuffix(".gz"): entry.stored_as for entry in manifest.files if not entry.role}
    names = {name: stored[name] for name in _IN_FOLDER if name in stored and name not in LISTS} | manifest.lists
    findings = []
    for name in dict.fromkeys([*names.values(), *manifest.chosen.values()]):
        if not os.path.isfile(folder / name):
            findings += with_file_name([missing_from_archive(folder / name).finding()], name)
    paths = {role: folder / name for role, name in names.items() if os.path.isfile(folder / name)}
    kb = _read_reports(paths, findings, job)
    not_found = {name: written for name, written in kb.named.items() if name not in paths} if kb else {}
    return SideFiles(paths, not_found, kb, {}, manifest.onlist_guessed, findings, manifest)


def _find_list(
    name: str, kb: History, folder: Path, matrix: KbMatrix | None, has_old_copies: bool, findings: list[Finding]
) -> Path | None:
    """Choose between a list where kb used it and its copy in the run's folder.

    The copy survives changes to the original, but may be left from an earlier run.
    """
    written = kb.named[name]
    # Workflow managers publish a folder, or each of its files, as a link.
    report = real_path(first_file([folder / kallisto.KB_INFO]) or folder / kallisto.KB_INFO)
    original = kb.find(name, dict.fromkeys(map(os.path.abspath, (folder, real_path(folder), report.parent))))
    same_name = first_file([folder / posixpath.basename(written).removesuffix(".gz")])
    copy = kallisto.files_in(folder, [name]).get(name)
    if copy and has_old_copies and not (name == kallisto.T2G and matrix and _has_kbs_genes(copy, matrix)):
        if same_name == copy:
            same_name = None
        copy = None
    if kb.is_in_run_folder(written):
        if copy and not (original or same_name):
            message = f"kb used {posixpath.basename(written)}, which is missing, so this file is used in its place."
            advice = "Make sure that the two are the same."
            findings.append(Finding(Severity.WARNING, "list-differs", message, copy.name, advice=advice))
        return original or same_name or copy
    copy = copy or same_name
    if not (original and copy):
        return original or copy
    if matrix is None:
        return copy
    if name == kallisto.T2G and not _are_equal(original, copy) and not _has_kbs_genes(original, matrix):
        return copy if _has_kbs_genes(copy, matrix) else original
    return original


def _are_equal(one: Path, other: Path) -> bool:
    with suppress(OSError):
        return filecmp.cmp(one, other, shallow=False)
    return False


def _has_kbs_genes(t2g: Path, matrix: KbMatrix) -> bool:
    with suppress(BusviewerError):
        return {gene.id for gene in read_t2g(t2g).by_transcript.values()} == set(matrix.genes() or ()) - MISSING
    return False


def lists_not_found(not_found: dict[str, str]) -> list[Finding]:
    findings = []
    for name, written in not_found.items():
        what, flag = LISTS[name]
        message = (
            f"The {what} that kb used, {written[-200:]}, "
            "is neither where kb_info.json says nor in the same folder as the records."
        )
        copy = f"Copy it to that folder as {name}"
        advice = Advice(f"{copy}, or name it with {flag}.", f"{copy}, or choose it.") if flag else f"{copy}."
        findings.append(Finding(Severity.NOTE, "side-file-not-found", message, advice=advice))
    return findings
