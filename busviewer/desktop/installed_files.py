"""Code shared by Linux and macOS: a launcher script, and a record of installed files so that they can be removed."""

import json
import os
import shlex
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

from busviewer.core.errors import PathName
from busviewer.core.version import IS_APPLICATION
from busviewer.desktop.resources import PACKAGE
from busviewer.files.output import Output


@dataclass
class Receipt:
    """A record of what an installation changed, so that it can be undone."""

    created: list[str] = field(default_factory=list)
    defaults: dict[str, str] = field(default_factory=dict)
    added_defaults_group: bool = False

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            return cls(**json.loads(path.read_bytes()))
        except (OSError, ValueError, TypeError):
            return cls()

    def save(self, path: Path) -> None:
        write_file(path, json.dumps(asdict(self), indent=2).encode())

    def note_absent(self, paths: Iterable[Path]) -> None:
        """Record the paths and parent folders that do not exist yet. Call this before creating them."""
        absent = {str(step) for path in paths for step in (path, *path.parents) if not os.path.lexists(step)}
        self.created = sorted({*self.created, *absent})

    def owns(self, path: Path) -> bool:
        return str(path) in self.created

    def remove_empty_folders(self) -> None:
        for path in sorted(self.created, reverse=True):
            with suppress(OSError):
                os.rmdir(path)


def write_file(path: Path, content: bytes, mode: int | None = None) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if mode is None and path.exists():
        mode = path.stat().st_mode & 0o777
    with Output(path, force=True) as output:
        output.write(content)
    if mode is not None:
        path.chmod(mode)


def has_content(path: Path, content: bytes) -> bool:
    try:
        return path.read_bytes() == content
    except OSError:
        return False


def launcher_script(*options: str) -> bytes:
    """A shell script that starts this copy of busviewer, which may be in a virtual environment and not on PATH."""
    if IS_APPLICATION:
        return os.fsencode(f'#!/bin/sh\nexec {shlex.join([sys.executable, *options])} -- "$@"\n')
    lines = ["#!/bin/sh"]
    if (PACKAGE.parent / "pyproject.toml").exists():  # a checkout, which need not be installed
        lines.append(f"export PYTHONPATH={shlex.quote(str(PACKAGE.parent))}")
    # -P keeps Python from importing a file such as numpy.py from the data's folder.
    lines.append(f'exec {shlex.join([sys.executable, "-P", "-m", "busviewer", *options])} -- "$@"\n')
    return os.fsencode("\n".join(lines))


def run_tool(*command: PathName) -> str | None:
    """Run a desktop program. Returns its output, in English, or None if it is missing or failed."""
    environment = os.environ | {"LC_ALL": "C"}
    if IS_APPLICATION:  # the application puts its own libraries first, which can break the system's programs
        environment["LD_LIBRARY_PATH"] = environment.get("LD_LIBRARY_PATH_ORIG", "")
        environment.pop("QT_PLUGIN_PATH", None)  # on KDE, xdg-mime runs programs that use the system's Qt
    try:
        done = subprocess.run(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=True,
            timeout=120,
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return os.fsdecode(done.stdout)
