"""A folder that holds BUS or BUSZ files, perhaps in subfolders."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from busviewer.bus import bus_kind
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.core.units import format_size, plural
from busviewer.files.folders import files_under
from busviewer.files.kind import Kind, Options, Summary

_ENDINGS = (".bus", ".busz")


@dataclass(frozen=True)
class RunFolder:
    """What `busviewer.open` returns for such a folder."""

    path: Path
    files: list[Path]


class Listed(NamedTuple):
    """What opening one of the files showed. `kind` is None if it could not be opened."""

    path: Path
    kind: str | None
    size: int | None
    records: int | None
    barcode_length: int | None
    umi_length: int | None
    findings: list[Finding]


def open_folder(path: Path, job: Job | None = None) -> RunFolder:
    return RunFolder(path, list(files_under(path, _ENDINGS, job or Job())))


def list_file(path: Path, job: Job) -> Listed:
    from busviewer.bus.format.open_records import open_records

    try:
        with open_records(path, job) as source:
            kind, header = "busz" if source.compressed else "bus", source.header
            sizes = (source.file.size, source.count, header.barcode_length, header.umi_length)
            return Listed(path, kind, *sizes, source.findings)
    except BusviewerError as error:
        return Listed(path, None, None, None, None, None, [error.finding()])


def _recognise(path: Path, head: bytes) -> bool:
    if head:
        return False
    return any(files_under(path, _ENDINGS, Job()))


def _placed(findings: list[Finding], file: Path, folder: Path) -> list[Finding]:
    name = file.relative_to(folder).as_posix()
    return [replace(each, where=f"{name}, {each.where}" if each.where else name, record=None) for each in findings]


def _check(path: Path, options: Options, job: Job) -> list[Finding]:
    findings = []
    for file in open_folder(path, job).files:
        try:
            findings += _placed(bus_kind.KIND.check(file, options, job), file, path)
        except BusviewerError as error:
            findings += _placed([error.finding()], file, path)
    return findings


def _summarise(path: Path, options: Options, job: Job) -> Summary:
    listing = [list_file(file, job) for file in open_folder(path, job).files]
    size = sum(each.size or 0 for each in listing)
    facts = [("Files", f"{len(listing):,}, of {format_size(size)} in all")]
    files: list[dict[str, Any]] = []
    findings = []
    for each in listing:
        name = each.path.relative_to(path).as_posix()
        files.append({"path": name, "kind": each.kind, "fileSize": each.size, "numRecords": each.records})
        about = f"{(each.kind or '').upper()}, {plural(each.records or 0, 'record')}, {format_size(each.size or 0)}"
        facts.append((name, about if each.kind else "cannot be opened"))
        findings += _placed(each.findings, each.path, path)
    return Summary(
        facts, {"numFiles": len(files), "totalSize": size, "files": files}, findings, [each.path for each in listing]
    )


KIND = Kind(
    name="run_folder",
    title="Folder of BUS files",
    extensions=(),
    recognise=_recognise,
    open=open_folder,
    check=_check,
    summarise=_summarise,
    document="busviewer.gui.bus.study.document:StudyDocument",
)
