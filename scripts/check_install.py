"""Install busviewer as users do, in a clean environment outside the checkout, and see that it works there."""

import argparse
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from shutil import which

from packaging.requirements import Requirement

PROJECT = Path(__file__).resolve().parent.parent
FORMS = {
    "wheel": "a wheel built here (the default)",
    "sdist": "an sdist built here",
    "git": "the last commit, through git+file://",
    "lowest": "run the tests with the lowest versions that pyproject.toml allows; use the oldest Python for it",
}
# Runs in the new environment. Its arguments are the names of all resources.
INSPECT_INSTALLATION = """
import sys
from importlib.metadata import distribution
from importlib.util import find_spec
from pathlib import Path
from PySide6.QtGui import QGuiApplication, QIcon
from busviewer.desktop.resources import resource_path

installed = distribution("busviewer")
top_level = {file.parts[0] for file in installed.files} - {"..", f"busviewer-{installed.version}.dist-info"}
assert top_level == {"busviewer"} and not find_spec("resources"), f"it installs {top_level}"
application = QGuiApplication(["check", "-platform", "offscreen"])
for name in sys.argv[1:]:
    path = resource_path(name).resolve()
    assert path.is_file() and path.is_relative_to(Path(sys.prefix).resolve()), f"{name} is not installed"
    assert not name.startswith("icons/") or not QIcon(str(path)).pixmap(32).isNull(), f"{name} does not draw"
"""


class Environment:
    """A new virtual environment in `folder`, and beside it a home folder for what is run there."""

    def __init__(self, folder: Path, python: str) -> None:
        self.folder = folder
        self.home = folder / "home"
        run(python, "-m", "venv", "--clear", folder)
        self.home.mkdir()

    def program(self, name: str) -> Path:
        return self.folder / (f"Scripts/{name}.exe" if sys.platform == "win32" else f"bin/{name}")

    def install(self, *arguments: object) -> None:
        quickly = ("--quiet", "--disable-pip-version-check", "--no-compile")
        run(self.program("python"), "-m", "pip", "install", *quickly, *arguments, cwd=self.home)

    def run_as_new_user(self, name: str, *arguments: object) -> None:
        variables = {key: value for key, value in os.environ.items() if not key.startswith(("XDG_", "PYTHON"))}
        variables |= {"HOME": str(self.home), "QT_QPA_PLATFORM": "offscreen"}
        run(self.program(name), *arguments, cwd=self.home, env=variables, stdout=subprocess.DEVNULL, timeout=600)


def run(*command: object, **options) -> None:
    if status := subprocess.run(list(map(str, command)), **options).returncode:
        words = (str(word) for word in command[:6] if "\n" not in str(word))
        sys.exit(f"Failed with status {status}: {' '.join(words)}")


def build(folder: Path, form: str) -> Path:
    """With no flag, build makes the wheel from the sdist, so a file that either lacks is missed."""
    only = ["--sdist"] if form == "sdist" else []
    run(sys.executable, "-m", "build", *only, "--outdir", folder, PROJECT, stdout=subprocess.DEVNULL)
    return next(folder.glob("*.tar.gz" if form == "sdist" else "*.whl"))


def check_installation(environment: Environment, form: str) -> None:
    environment.install(f"git+{PROJECT.as_uri()}" if form == "git" else build(environment.folder / "dist", form))
    resources = PROJECT / "resources"
    names = [path.relative_to(resources).as_posix() for path in resources.rglob("[!.]*") if path.is_file()]
    environment.run_as_new_user("python", "-c", INSPECT_INSTALLATION, *names)
    environment.run_as_new_user("busviewer", "demo", "sample")
    if not any((environment.home / "sample").glob("*.png")):
        sys.exit("busviewer demo saved no picture of the window.")
    environment.run_as_new_user("busviewer-window", "--version")
    # Elsewhere, a home folder of our own would not keep the registration away from the real desktop.
    if sys.platform == "linux" and all(map(which, ("gio", "update-desktop-database", "update-mime-database"))):
        environment.run_as_new_user("busviewer", "desktop", "install")
        environment.run_as_new_user("busviewer", "desktop", "uninstall")


def lowest_versions(pyproject: str) -> list[str]:
    """Each requirement that has a lower bound, pinned to it."""
    project = tomllib.loads(pyproject)["project"]
    pins = []
    for text in (*project["dependencies"], *project["optional-dependencies"]["dev"]):
        needed = Requirement(text)
        floors = [clause.version for clause in needed.specifier if clause.operator in (">=", "~=", "==")]
        if not floors and text in project["dependencies"]:
            sys.exit(f"pyproject.toml gives no lowest version of {needed.name}.")
        if floors and (needed.marker is None or needed.marker.evaluate()):
            pins.append(f"{needed.name}=={floors[0]}")
    return pins


def run_tests_at_lowest(environment: Environment, pytest_arguments: list[str]) -> None:
    pins = lowest_versions((PROJECT / "pyproject.toml").read_text(encoding="utf-8"))
    print(*pins, flush=True)
    environment.install("--only-binary", ":all:", "--editable", f"{PROJECT}[dev]", *pins)
    run(environment.program("python"), PROJECT / "scripts" / "fetch_bustools.py")
    run(environment.program("python"), "-m", "pytest", *pytest_arguments, cwd=PROJECT)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for form, meaning in FORMS.items():
        parser.add_argument(f"--{form}", dest="forms", action="append_const", const=form, help=meaning)
    parser.add_argument("--python", default=sys.executable, help="the Python to install into (default: this one)")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave each environment in DIR/FORM")
    parser.add_argument("pytest_arguments", nargs="*", metavar="-- ARG", help="for pytest, with --lowest")
    args = parser.parse_args()
    for form in args.forms or ["wheel"]:
        with tempfile.TemporaryDirectory(prefix="busviewer-") as scratch:
            folder = Path(args.keep or scratch).resolve() / form
            if folder.exists() and not (folder / "pyvenv.cfg").exists():
                sys.exit(f"{folder} is in the way, and is not a virtual environment.")
            environment = Environment(folder, args.python)
            if form == "lowest":
                run_tests_at_lowest(environment, args.pytest_arguments)
            else:
                check_installation(environment, form)
        print(f"{form}: works", flush=True)


if __name__ == "__main__":
    main()
