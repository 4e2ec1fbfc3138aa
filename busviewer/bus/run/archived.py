"""A run as it is stored in an archive. The manifest replaces the evidence that the original folder gave."""

import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.run.model import RecordFile
from busviewer.bus.run.names import Role
from busviewer.bus.side_files.manifest import Manifest
from busviewer.core.findings import Finding, Severity


class KeptRecords(NamedTuple):
    records: list[RecordFile]
    leftovers: list[RecordFile]
    findings: list[Finding]


def findings_in(manifest: Manifest) -> list[Finding]:
    return [
        Finding(Severity(severity), code, message, where, advice=advice)
        for severity, code, message, where, advice in manifest.findings
    ]


def kept_records(folder: Path, manifest: Manifest) -> KeptRecords:
    """The stored record files, under their names in the archive. Those of kb's scratch folder are not the run's."""
    stored = {entry.name: entry for entry in manifest.files if entry.role and entry.how != "rebuilt"}
    findings = [
        replace(finding, where=stored[finding.where].stored_as) if finding.where in stored else finding
        for finding in findings_in(manifest)
    ]
    cuts = {finding.where: finding for finding in findings if finding.code == "reads-missing"}
    kept = KeptRecords([], [], [finding for finding in findings if finding.code != "reads-missing"])
    for entry in stored.values():
        if os.path.isfile(path := folder / entry.stored_as):
            role = Role.SORTED if entry.how == "sorted" else Role(entry.role)
            file = RecordFile(path, role, entry.part, entry.replaced, entry.by_kb, cuts.get(entry.stored_as))
            if entry.leftover or "/" in entry.name:
                kept.leftovers.append(file)
            else:
                kept.records.append(file)
    return kept
