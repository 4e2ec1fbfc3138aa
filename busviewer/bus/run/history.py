"""What kb's commands say about a run: how each file was made, with which lists, and what was counted."""

import os
import posixpath
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.run.facts import RunFacts
from busviewer.bus.run.names import KB_SCRATCH, Origin, Role, guess_origin, part_of, stem_of
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.kb_info import DRIVE, Command, KbInfo, read_kb_info
from busviewer.core.findings import Finding
from busviewer.core.job import Job

_LONGEST_PATH = 4096
_UNKNOWN_WORKDIR = "/unknown" * 16  # deep enough for any path that starts with ../
_FOLDERS_ABOVE = 4


class CountFlags(NamedTuple):
    """The flags that kb gave to `bustools count`."""

    umi_gene: bool
    cm: bool
    multimapping: bool
    em: bool
    genecounts: bool  # False for counts by EC


class KbCount(NamedTuple):
    prefix: str  # of the matrix's files, from the run's folder
    flags: CountFlags
    stem: str  # of the file that was counted
    origin: Origin


@dataclass
class History:
    """What kb did in a run, with paths as kb wrote them.

    `read_history` fills it in, and nothing changes it afterwards.
    """

    workdir: str = ""
    output: str = "."
    technology: str = ""
    workflow: str = "standard"
    kallisto_arguments: str = ""
    end_time: str = ""
    made: dict[str, Origin] = field(default_factory=dict)  # the record files in the run's folder, by stem
    written: set[str] = field(default_factory=set)  # the names of all that kb wrote or read in that folder
    named: dict[str, str] = field(default_factory=dict)  # the lists that kb used, under the names in `kallisto`
    counts: list[KbCount] = field(default_factory=list)
    onlist_guessed: bool = False  # by bustools, from the records themselves
    exact_barcodes: bool = False  # barcodes off the list were dropped, and none corrected
    by_transcript: bool = False  # kb's -g None
    findings: tuple[Finding, ...] = ()

    @property
    def is_whole(self) -> bool:
        """Whether the commands are complete.

        Only then does a file's absence from them mean that kb did not write it.
        """
        return bool(self.counts) and not self.findings

    def count_of(self, part: str = "", *, filtered: bool = False) -> KbCount | None:
        """kb's count of that part of the reads, or else its main count.

        A count after barcode replacement is preferred.
        """

        def distance(count: KbCount) -> tuple[bool, ...]:
            origin = count.origin
            is_second_half = origin.part in ("internal", "unspliced")
            return origin.part != part, is_second_half, (origin.role is Role.FILTERED) != filtered, not origin.replaced

        return min(self.counts, key=distance, default=None)

    def is_older_than(self, facts: RunFacts) -> bool:
        """Whether run_info.json comes from another call of kallisto than kb's."""
        theirs = facts.call.replace("\\", "/").partition(" bus ")[2].split()
        kbs = self.kallisto_arguments.replace("\\", "/").split()
        if "-o" in theirs and kbs and theirs != kbs:
            return True
        with suppress(ValueError, TypeError):
            started = datetime.strptime(facts.info.get("start_time", ""), "%a %b %d %H:%M:%S %Y")
            return started > datetime.fromisoformat(self.end_time)
        return False

    def is_in_run_folder(self, written: str) -> bool:
        return "/" not in self._relative_to_output(written)

    def find(self, name: str, folders: Iterable[str]) -> Path | None:
        """Where one of the `named` files is now. `folders` are the absolute paths that lead to the run's folder."""
        return first_file(self._candidate_paths(self.named[name], list(folders)))

    def _candidate_paths(self, written: str, folders: list[str]) -> Iterator[str]:
        target = self._absolute(written)
        moved = [os.path.normpath(os.path.join(folder, self._relative_to_output(written))) for folder in folders]
        # Merely asking for a file on a network share would make Windows log in there.
        unmoved = [] if target.startswith("//") else [target]
        if self.is_in_run_folder(written):
            yield from moved  # the folder that kb saw may hold another run by now
        elif not _is_absolute(written) or target.startswith(self.workdir.rstrip("/") + "/"):
            yield from (*moved, *unmoved)
        else:
            yield from (*unmoved, *moved)
        if not self.workdir and not _is_absolute(written) and _is_absolute(self.output):
            yield from (os.path.join(above, written) for above in Path(folders[0]).parents[:_FOLDERS_ABOVE])

    def _absolute(self, path: str) -> str:
        workdir = self.workdir if _is_absolute(self.workdir) else _UNKNOWN_WORKDIR
        return posixpath.normpath(path if _is_absolute(path) else posixpath.join(workdir, path))

    def _relative_to_output(self, path: str) -> str:
        """The path from the run's folder to another of kb's paths, which may come from another operating system."""
        start, target = ("/" + self._absolute(each).lstrip("/") for each in (self.output, path))
        return posixpath.relpath(target, start)


def first_file(paths: Iterable[str | Path]) -> Path | None:
    """The first of `paths` that exists, plain or gzipped, and is not empty."""
    for path in paths:
        for candidate in (f"{path}", f"{path}.gz"):
            with suppress(OSError, ValueError):
                if os.path.isfile(candidate) and os.path.getsize(candidate):
                    return Path(candidate)
    return None


def read_history(path: Path, job: Job | None = None) -> History:
    info = read_kb_info(path, job)
    history = _from_first_commands(info)
    origins: dict[str, Origin] = {}
    for command in info.commands:
        source, output = (stem_of(posixpath.basename(each)) for each in (command.source, command.output))
        origin = origins.get(source) or guess_origin(source)
        if command.name == "count":
            _note_count(history, command, source, origin)
        elif command.output.endswith(".bus"):
            origins[output] = _note_step(history, command, origin)
            if posixpath.basename(posixpath.dirname(command.output)) != KB_SCRATCH:
                history.made[output] = origins[output]
        history.written.update(map(posixpath.basename, (command.output, command.flags.get("-w", ""))))
    if not history.counts:  # the commands are incomplete, so kb's own command line is the best evidence
        for name, flag in ((kallisto.T2G, "-g"), (kallisto.ONLIST, "-w")):
            if not _is_none(value := info.call.get(flag, "")):
                history.named.setdefault(name, value)
    if history.by_transcript:
        history.named.pop(kallisto.T2G, None)
    history.named = {name: path for name, path in history.named.items() if 0 < len(path) < _LONGEST_PATH}
    guesses = [command.output for command in info.commands if command.name in ("allowlist", "whitelist")]
    history.onlist_guessed = history.named.get(kallisto.ONLIST) in guesses
    return history


def _from_first_commands(info: KbInfo) -> History:
    first = {command.name: command for command in reversed(info.commands)}
    bus = first["bus"].flags if "bus" in first else {}
    inspect = first["inspect"].flags if "inspect" in first else {}
    old_workflows = [name for name in ("nucleus", "lamanno") if f"--{name}" in info.call]
    return History(
        workdir=info.workdir,
        output=bus.get("-o") or posixpath.dirname(inspect.get("-o", "")) or info.call.get("-o") or ".",
        technology=(info.call.get("-x") or bus.get("-x", "")).partition(" ")[0],
        workflow=old_workflows[0] if old_workflows else info.call.get("--workflow", "standard").partition(" ")[0],
        kallisto_arguments=first["bus"].arguments if "bus" in first else "",
        end_time=info.end_time,
        made={"output": Origin(Role.RAW)},  # without --overwrite, kb takes kallisto's output as it finds it
        named={kallisto.ONLIST: inspect["-w"]} if inspect.get("-w") else {},
        by_transcript=_is_none(info.call.get("-g", "")),
        findings=info.findings,
    )


def _note_step(history: History, command: Command, origin: Origin) -> Origin:
    """The origin of the command's output. The list that it used is added to `history`."""
    flags, output = command.flags, posixpath.basename(command.output)
    if command.name == "bus":
        return Origin(Role.RAW)
    if command.name == "sort":
        return origin._replace(role=Role.SORTED) if origin.role is Role.RAW else origin
    if command.name == "project" or "--replace" in flags:
        history.named.setdefault(kallisto.REPLACEMENTS, flags.get("-w") or flags.get("-m", ""))
        return Origin(Role.CORRECTED, origin.part, replaced=True)
    used = flags.get("-w") or flags.get("-c", "")
    is_second_list = bool(history.counts) or history.named.get(kallisto.ONLIST, used) != used
    if is_second_list and posixpath.basename(used) == kallisto.CELL_LIST:
        return origin._replace(role=Role.FILTERED)
    if command.name == "correct":
        history.named.setdefault(kallisto.ONLIST, flags.get("-w", ""))
        history.exact_barcodes |= "--nocorrect" in flags
        return origin._replace(role=Role.CORRECTED)
    part = part_of(output)
    if "--complement" in flags and "--transcripts" in flags:
        history.named.setdefault(kallisto.INTRON_LIST if part == "spliced" else kallisto.CDNA_LIST, flags.get("-c", ""))
    return origin._replace(part=part or origin.part)


def _note_count(history: History, command: Command, stem: str, origin: Origin) -> None:
    flags = command.flags
    given = CountFlags(
        umi_gene="--umi-gene" in flags,
        cm="--cm" in flags,
        multimapping="--multimapping" in flags or "-m" in flags,
        em="--em" in flags,
        genecounts="--genecounts" in flags,
    )
    folder, name = posixpath.split(command.output)
    history.counts.append(KbCount(posixpath.join(posixpath.basename(folder), name), given, stem, origin))
    history.written.add(posixpath.basename(folder))
    history.named.setdefault(kallisto.T2G, flags.get("-g", ""))
    history.named.setdefault(kallisto.NASCENT, flags.get("-s", ""))


def _is_none(value: str) -> bool:
    """Whether a flag's value is kb's NONE, which means no list. The FASTQ file names may follow it."""
    return value.partition(" ")[0].upper() == "NONE"


def _is_absolute(path: str) -> bool:
    return path.startswith("/") or bool(DRIVE.match(path))
