"""kb_info.json: the commands that `kb count` ran. They are read as data, and never run."""

import json
import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.side_files import kallisto
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job

DRIVE = re.compile(r"[A-Za-z]:[/\\]")

_FLAG = re.compile(r" (--?[A-Za-z][\w-]*)(?= |$)")
_PROGRAM = re.compile(r"(?:^|/)(?:kallisto|bustools)[\w.-]* (\w+)(?= -)")
_STRING = re.compile(r'"((?:[^"\\\n]|\\.)*+)"')
_AFTER_INPUT = (" --nocorrect", " --replace")
_MOST_COMMANDS = 200


class Command(NamedTuple):
    """One call of kallisto or bustools."""

    name: str  # such as "bus" or "sort"
    arguments: str
    flags: dict[str, str]
    source: str
    output: str


class KbInfo(NamedTuple):
    """Paths are as kb wrote them, with forward slashes. What the file does not say is empty."""

    workdir: str
    call: dict[str, str]  # kb's own flags
    commands: list[Command]
    end_time: str
    findings: tuple[Finding, ...]


def read_kb_info(path: Path, job: Job | None = None) -> KbInfo:
    """Read kb_info.json. If it is damaged, the strings that are still complete are used."""
    text = kallisto.report_text(path, job)
    findings: tuple[Finding, ...] = ()
    try:
        report = json.loads(text, strict=False)
        lines = report["commands"]
        workdir, call, end_time = (report.get(key, "") for key in ("workdir", "call", "end_time"))
        is_intact = isinstance(lines, list) and all(isinstance(each, str) for each in (workdir, call, end_time, *lines))
    except (ValueError, RecursionError, LookupError, TypeError):
        is_intact = False
    if not is_intact:
        lines = _complete_strings(text)
        after = dict(pairwise(lines))
        workdir, call, end_time = (after.get(key, "") for key in ("workdir", "call", "end_time"))
        message = "This file is damaged, or is not the JSON that kb writes. The parts that can still be read are used."
        findings = (Finding(Severity.WARNING, "bad-kb-info", message, path.name),)
    if DRIVE.match(workdir) or workdir.startswith("\\\\"):
        workdir, call, *lines = (each.replace("\\", "/") for each in (workdir, call, *lines))
    return KbInfo(workdir, _flags(call), _commands(lines[:_MOST_COMMANDS]), end_time, findings)


def _complete_strings(text: str) -> list[str]:
    strings = []
    for line in text.splitlines():
        position = line.find('"')
        while position >= 0 and (found := _STRING.match(line, position)):
            with suppress(ValueError):
                strings.append(json.loads(found[0], strict=False))
            position = line.find('"', found.end())
    return strings


def _commands(lines: list[str]) -> list[Command]:
    commands: list[Command] = []
    for line in lines:
        if not (program := _PROGRAM.search(line)):
            continue
        name, arguments = program[1], line[program.end() :]
        if name == "bus":
            flags = _flags(arguments)
            commands.append(Command(name, arguments, flags, "", flags.get("-o", "") + "/output.bus"))
            continue
        words = arguments
        switches = [switch for switch in _AFTER_INPUT if f"{switch} " in f"{words} "]
        for switch in switches:
            words = words.replace(switch, "")
        # Nothing is quoted and paths may hold spaces, so the input is recognised as an earlier command's output.
        known = (earlier.output for earlier in commands if words.endswith(" " + earlier.output))
        source = max(known, key=len, default="") or words.rpartition(" ")[2]
        flags = _flags("".join([words.removesuffix(" " + source), *switches]))
        commands.append(Command(name, arguments, flags, source, flags.get("-o", "")))
    return commands


def _flags(command: str) -> dict[str, str]:
    """Each flag with all the text up to the next."""
    _, *pieces = _FLAG.split(re.sub(r"( --[\w-]+)=", r"\1 ", command))
    return {flag: value.strip() for flag, value in zip(pieces[::2], pieces[1::2], strict=True)}
