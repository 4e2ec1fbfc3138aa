"""kb_info.json: the commands that `kb count` ran, read as data for the files and flags that they name."""

import json
import os
import posixpath
import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.side_files import kallisto
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.system import real_path

_FLAG = re.compile(r" (--?[A-Za-z][\w-]*)(?= |$)")
_PROGRAM = re.compile(r"(?:^|/)(?:kallisto|bustools)[\w.-]* (\w+)(?= -)")
_DRIVE = re.compile(r"[A-Za-z]:[/\\]")
_STRING = re.compile(r'"((?:[^"\\\n]|\\.)*+)"')
_AFTER_INPUT = (" --nocorrect", " --replace")
_MOST_COMMANDS = 200
_LONGEST_PATH = 4096


class CountFlags(NamedTuple):
    """How kb had `bustools count` count. The defaults are kb's own."""

    umi_gene: bool = True
    cm: bool = False
    multimapping: bool = False
    em: bool = False
    genecounts: bool = True  # False for counts by EC


@dataclass(frozen=True)
class KbInfo:
    """Paths are as kb wrote them, with forward slashes. What the file does not say is empty."""

    workdir: str = ""
    output: str = ""
    technology: str = ""
    workflow: str = "standard"
    named: dict[str, str] = field(default_factory=dict)  # under kallisto.T2G, ONLIST and NASCENT
    onlist_guessed: bool = False  # by bustools, from the records themselves
    exact_barcodes: bool = False  # barcodes off the list were dropped, and none corrected
    counts: dict[str, CountFlags] = field(default_factory=dict)  # by `part_of` the counted file
    findings: tuple[Finding, ...] = ()

    def count_flags(self, part: str = "") -> CountFlags:
        return self.counts.get(part) or next(iter(self.counts.values()), CountFlags())

    def find(self, name: str, folder: Path) -> Path | None:
        """Where one of the `named` files is, now that the run lies in `folder`."""
        written = self.named[name]
        target, output = (_joined(self.workdir, path) for path in (written, self.output))
        steps = _steps(output, target)
        moved = [os.path.normpath(os.path.join(place(folder), steps)) for place in (os.path.abspath, real_path)]
        # Merely asking for a file on another computer's share would make Windows log in there.
        unmoved = [target] if _is_absolute(target) and not target.startswith("//") else []
        in_project = not _is_absolute(written) or target.startswith(self.workdir.rstrip("/") + "/")
        places = [*moved, *unmoved] if in_project else [*unmoved, *moved]
        for place in (*places, os.path.join(folder, posixpath.basename(written))):
            for candidate in (place, place + ".gz"):
                with suppress(OSError, ValueError):
                    if os.path.isfile(candidate) and os.path.getsize(candidate):
                        return Path(candidate)
        return None


def part_of(file_name: str) -> str:
    """Smart-seq3's reads are split into "umi" and "internal". Any other file holds all: ""."""
    found = re.match(r"output_(umi|internal)\b", file_name.lower())
    return found[1] if found else ""


def read_kb_info(path: Path, job: Job | None = None) -> KbInfo:
    """Of a damaged file, the strings that are still whole are used."""
    text = kallisto.report_text(path, job)
    findings: tuple[Finding, ...] = ()
    try:
        report = json.loads(text, strict=False)
        workdir, call, lines = report["workdir"], report.get("call", ""), report["commands"]
        is_whole = isinstance(lines, list) and all(isinstance(each, str) for each in (workdir, call, *lines))
    except (ValueError, RecursionError, LookupError, TypeError):
        is_whole = False
    if not is_whole:
        lines = _whole_strings(text)
        after = dict(pairwise(lines))
        workdir, call = after.get("workdir", ""), after.get("call", "")
        message = "It is damaged, or not the JSON that kb writes. What can still be read of it is used."
        findings = (Finding(Severity.WARNING, "bad-kb-info", message, path.name),)
    if _DRIVE.match(workdir) or workdir.startswith("\\\\"):
        workdir, call, *lines = (each.replace("\\", "/") for each in (workdir, call, *lines))
    return _interpret(workdir, _flags(call), lines[:_MOST_COMMANDS], findings)


def _whole_strings(text: str) -> list[str]:
    strings = []
    for line in text.splitlines():
        position = line.find('"')
        while position >= 0 and (found := _STRING.match(line, position)):
            with suppress(ValueError):
                strings.append(json.loads(found[0], strict=False))
            position = line.find('"', found.end())
    return strings


def _interpret(workdir: str, call: dict[str, str], lines: list[str], findings: tuple[Finding, ...]) -> KbInfo:
    first: dict[str, dict[str, str]] = {}
    counts: dict[str, CountFlags] = {}
    outputs: list[str] = []
    guessed = []
    for line in lines:
        if not (program := _PROGRAM.search(line)):
            continue
        # Nothing is quoted, so a path with spaces is told from the input after it by knowing that input.
        words = line[program.end() :]
        switches = [switch for switch in _AFTER_INPUT if f"{switch} " in f"{words} "]
        for switch in switches:
            words = words.replace(switch, "")
        source = max((output for output in outputs if words.endswith(" " + output)), key=len, default="")
        source = source or words.rpartition(" ")[2]
        flags = _flags("".join([words if program[1] == "bus" else words.removesuffix(" " + source), *switches]))
        first.setdefault(program[1], flags)
        outputs.append(flags.get("-o", "") + ("/output.bus" if program[1] == "bus" else ""))
        if program[1] in ("allowlist", "whitelist"):
            guessed.append(outputs[-1])
        elif program[1] == "count":
            given = ("--umi-gene", "--cm", "--multimapping", "--em", "--genecounts")
            spelled = {"--multimapping" if flag == "-m" else flag for flag in flags}
            counts.setdefault(part_of(posixpath.basename(source)), CountFlags(*(flag in spelled for flag in given)))
    bus, correct, count = (first.get(name, {}) for name in ("bus", "correct", "count"))
    inspect = first.get("inspect", {})
    onlist = inspect.get("-w") or correct.get("-w") or ("" if count else call.get("-w", ""))
    # With -w None the first correction is the one to the cells, which is no on-list.
    if onlist.partition(" ")[0].upper() == "NONE" or (onlist in guessed and onlist.endswith(kallisto.CELL_LIST)):
        onlist = ""
    named = {
        kallisto.T2G: count.get("-g") or call.get("-g"),
        kallisto.ONLIST: onlist,
        kallisto.NASCENT: count.get("-s"),
    }
    return KbInfo(
        workdir=workdir,
        output=bus.get("-o") or posixpath.dirname(inspect.get("-o", "")) or call.get("-o") or ".",
        technology=(call.get("-x") or bus.get("-x", "")).partition(" ")[0],
        workflow=call.get("--workflow", "").partition(" ")[0] or ("nac" if "-s" in count else "standard"),
        named={name: path for name, path in named.items() if path and len(path) < _LONGEST_PATH},
        onlist_guessed=onlist in guessed,
        exact_barcodes=bool(onlist) and "--nocorrect" in correct,
        counts=counts,
        findings=findings,
    )


def _flags(command: str) -> dict[str, str]:
    """Each flag with all the text up to the next."""
    _, *pieces = _FLAG.split(re.sub(r"( --[\w-]+)=", r"\1 ", command))
    return {flag: value.strip() for flag, value in zip(pieces[::2], pieces[1::2], strict=True)}


def _is_absolute(path: str) -> bool:
    return path.startswith("/") or bool(_DRIVE.match(path))


def _joined(workdir: str, path: str) -> str:
    return posixpath.normpath(path if _is_absolute(path) else posixpath.join(workdir, path))


def _steps(start: str, target: str) -> str:
    """The way from one of kb's paths to another, which may be those of another system."""
    return posixpath.relpath("/" + target.lstrip("/"), "/" + start.lstrip("/"))
