"""The user's choices for a run. They are saved in the run's folder or, if that fails, kept until the program ends."""

import json
import os
import threading
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from busviewer.bus.run import names
from busviewer.bus.run.lists import LISTS
from busviewer.bus.run.notes import identity_of, is_safe_to_access
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.manifest import Manifest
from busviewer.bus.side_files.threshold import ChosenThreshold, threshold_from_json, threshold_to_json
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity
from busviewer.files import system
from busviewer.files.output import Output
from busviewer.files.sealed import is_archive

CHOICES = "busviewer.json"
KEYS = {kallisto.ONLIST: "onlist", kallisto.T2G: "t2g", kallisto.NASCENT: "nascent"}

_VERSION = 1
_OTHER_KEYS = ("version", "threshold", "sample_thresholds", "measure", "run")


@dataclass(frozen=True)
class KeptChoices:
    """The choices saved for a run. `lists` maps each role to a file, and `missing` has those that cannot be found."""

    lists: dict[str, Path] = field(default_factory=dict)
    threshold: ChosenThreshold | None = None
    missing: dict[str, Path] = field(default_factory=dict)
    kept_in: str = field(default="", compare=False)  # empty if they hold only until the program ends
    findings: tuple[Finding, ...] = field(default=(), compare=False)

    def described(self) -> str:
        """The choices in words, such as "the on-list kit-b.txt, and a threshold of 100 UMIs". Empty if none."""
        parts = [f"the {LISTS[role][0]} {path.name}" for role, path in self.lists.items()]
        if self.threshold:
            parts.append(str(self.threshold))
        if len(parts) < 2:
            return "".join(parts)
        return f"{', '.join(parts[:-1])}, and {parts[-1]}"


_held: dict[Path, KeptChoices] = {}  # those that are not on disk, by `choices_location`
_holding, _writing = threading.Lock(), threading.Lock()


def choices_location(path: Path) -> Path:
    """The key for a run's choices: its folder or, if other runs share that folder, a file name in it."""
    if os.path.isdir(path):
        return system.real_path(path)
    folder, stem = system.real_path(path.parent), names.stem_of(path.name)
    if names.is_run_folder(folder) or all(names.stem_of(each.name) == stem for each in names.record_paths(folder)):
        return folder
    return folder / f"{stem}.bus"


def read_choices(path: Path, manifest: Manifest | None) -> KeptChoices:
    """Read the choices for `path`, a run's folder or a record file. An unusable busviewer.json gives a warning."""
    folder = path if os.path.isdir(path) else path.parent
    if not (_held or manifest or os.path.lexists(folder / CHOICES)):
        return KeptChoices()
    home = choices_location(path)
    if (held := _held.get(home)) is not None:
        return held
    if manifest:
        lists = {role: folder / name for role, name in manifest.chosen.items() if role in KEYS}
        present = {role: each for role, each in lists.items() if os.path.isfile(each)}
        return KeptChoices(present, threshold_from_json(manifest.cells), kept_in="the archive")
    if not os.path.lexists(home / CHOICES):
        return KeptChoices()
    try:
        document = _read_document(home)
        if "run" in document and document["run"] != identity_of(home):
            cause = "They were made before kallisto or kb was run again in this folder."
            return _not_used(cause, "Make them again in the window, or delete the file.")
        return _choices_in(document, home)
    except (BusviewerError, ValueError) as error:
        return _not_used(f"It cannot be read: {_cause(error)}.", "Correct the file, or delete it.")


def _read_document(home: Path) -> dict[str, Any]:
    if not os.path.isfile(home / CHOICES):
        raise ValueError("it is not a file")
    try:
        document = json.loads(kallisto.report_text(home / CHOICES, None))
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno} is not valid JSON") from None
    except RecursionError:
        raise ValueError("it is not valid JSON") from None
    if not isinstance(document, dict) or type(document.get("version")) is not int:
        raise ValueError("it has no version")
    if document["version"] != _VERSION:
        raise ValueError(f"it has version {document['version']}, but this busviewer reads only version {_VERSION}")
    return document


def _cause(error: Exception) -> str:
    return (error.message if isinstance(error, BusviewerError) else str(error)).rstrip(".")


def _choices_in(document: dict[str, Any], home: Path) -> KeptChoices:
    lists, missing, findings = {}, {}, []
    for role, key in KEYS.items():
        if (written := document.get(key)) is None:
            continue
        if not isinstance(written, str) or "\0" in written:
            raise ValueError(f"{key} is not a path")
        path = Path(os.path.normpath(home / written.replace("\\", "/")))
        if is_safe_to_access(path, home) and os.path.isfile(path):
            lists[role] = path
            continue
        missing[role] = path
        message = f"The {LISTS[role][0]} that you chose, {written[-200:]}, cannot be found, so it is not used."
        advice = "Put it back, or choose another in the window."
        findings.append(Finding(Severity.WARNING, "chosen-list-missing", message, CHOICES, advice=advice))
    if unknown := sorted(document.keys() - {*KEYS.values(), *_OTHER_KEYS}):
        message = f"These keys are unknown, and are not used: {', '.join(unknown)[:200]}."
        advice = "The keys for choices are threshold, onlist, t2g and nascent."
        findings.append(Finding(Severity.WARNING, "choices-not-used", message, CHOICES, advice=advice))
    return KeptChoices(lists, threshold_from_json(document), missing, CHOICES, tuple(findings))


def _not_used(cause: str, advice: str) -> KeptChoices:
    message = f"The choices in this file are not used. {cause}"
    return KeptChoices(findings=(Finding(Severity.WARNING, "choices-not-used", message, CHOICES, advice=advice),))


def hold_choices(home: Path, choices: KeptChoices) -> None:
    """Make every later job in this process use these choices. Nothing is written: call `write_held_choices` next."""
    with _holding:
        _held[home] = replace(choices, kept_in="", findings=())


def write_held_choices(home: Path) -> str:
    """Save the held choices in the run's folder. Returns the reason if that fails, and otherwise an empty string."""
    with _writing:
        if (choices := _held.get(home)) is None:
            return ""
        if is_archive(home):
            return "an archive is never changed"
        if not os.path.isdir(home):
            return "this file shares its folder with other runs"
        try:
            if os.path.lexists(home / CHOICES):
                _choices_in(_read_document(home), home)
        except (BusviewerError, ValueError):
            return f"the {CHOICES} in the run’s folder cannot be read, and is not replaced"
        try:
            write_choices(home, choices)
        except (BusviewerError, OSError):
            return "the run’s folder cannot be written to"
        with _holding:
            if _held[home] is choices:
                del _held[home]
        return ""


def write_choices(folder: Path, choices: KeptChoices) -> None:
    """Write busviewer.json, or delete it if nothing is chosen."""
    lists = {KEYS[role]: _from_folder(path, folder) for role, path in (choices.missing | choices.lists).items()}
    chosen = threshold_to_json(choices.threshold) | lists
    if not chosen or os.path.islink(folder / CHOICES):  # writing through a link would change another run's choices
        system.delete(folder / CHOICES)
    if chosen:
        document = {"version": _VERSION, **chosen, "run": identity_of(folder)}
        with Output(folder / CHOICES, force=True) as output:
            output.write(json.dumps(document, indent=2).encode() + b"\n")


def _from_folder(path: Path, folder: Path) -> str:
    absolute = system.real_path(path.parent) / path.name
    with suppress(ValueError):  # on another drive
        return Path(os.path.relpath(absolute, system.real_path(folder))).as_posix()
    return absolute.as_posix()
