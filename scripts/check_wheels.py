"""Ask pip whether all that busviewer[fast] installs has a wheel, for every Python and system that users have."""

import subprocess
import sys
import tempfile
import tomllib
from itertools import product
from pathlib import Path

from packaging.requirements import Requirement

PROJECT = Path(__file__).resolve().parent.parent
PYTHONS = ("3.11", "3.12", "3.13", "3.14")
# pip takes older macOS wheels by itself, but older Linux wheels only by name.
PLATFORMS = {
    "linux": ["manylinux2014_x86_64", *(f"manylinux_2_{glibc}_x86_64" for glibc in range(17, 37))],
    "darwin": ["macosx_14_0_arm64"],
    "win32": ["win_amd64"],
}


def missing_wheel(dependencies: list[Requirement], python: str, system: str) -> str | None:
    """pip reads markers for the Python that runs it, so ours are read here."""
    environment = {"sys_platform": system, "python_version": python}
    needed = [
        f"{each.name}{each.specifier}" for each in dependencies if not each.marker or each.marker.evaluate(environment)
    ]
    wheels = [f"--platform={tag}" for tag in PLATFORMS[system]] + [f"--python-version={python}", "--only-binary=:all:"]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "install", "--dry-run", "--quiet", "--target", folder, *wheels, *needed]
        process = subprocess.run(command, capture_output=True, text=True)
    errors = [line for line in process.stderr.splitlines() if line.startswith("ERROR")]
    return (errors or ["pip failed"])[-1] if process.returncode else None


def main() -> int:
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    dependencies = list(map(Requirement, project["dependencies"] + project["optional-dependencies"]["fast"]))
    failed = False
    for python, system in product(PYTHONS, PLATFORMS):
        problem = missing_wheel(dependencies, python, system)
        print(f"Python {python} on {system}: {problem or 'all have wheels'}", flush=True)
        failed |= problem is not None
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
