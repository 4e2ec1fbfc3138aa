"""The licence notices of everything that the application bundles, as one text file."""

import importlib.metadata
import json
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from pathlib import Path

from app.contents import DISTRIBUTIONS

NAME = "THIRD-PARTY-NOTICES.txt"

_LICENCE_FILE = re.compile("licen[cs]e|copying|notice", re.IGNORECASE)
_QT = ("pyside6-essentials", "shiboken6")  # whose wheels hold no licence text
_ABOUT_QT = """\
busviewer uses Qt, PySide6 and Shiboken6 {version}, which are copyright The Qt Company Ltd. and other contributors,
under the GNU Lesser General Public License version 3. That licence follows, with the GNU General Public License
that it builds on.

They are not modified. They are separate library files in the folders PySide6 and shiboken6 of this application, and
you may replace them with compatible versions of your own.

Their source code is at https://download.qt.io/official_releases/qt/ and
https://download.qt.io/official_releases/QtForPython/. The notices of the code that Qt takes from others are at
https://doc.qt.io/qt-6/licenses-used-in-qt.html.
"""
_ABOUT_PYTHON = "The notices of the code that Python takes from others are at https://docs.python.org/3/license.html."
# Libraries that wheels bring without their licences. Its text in licences/: the start of its file's name.
_INSIDE_WHEELS = {
    "HTSlib": "libchtslib",
    "htscodecs": "libchtslib",
    "ICU": "libicu",
    "libaec": "libaec",
    "LibYAML": "_yaml",
}

Notice = tuple[str, str]  # a title and a text


def write(path: Path, bundled: Sequence[tuple[str, str, str]]) -> None:
    """`bundled` are PyInstaller's entries: a name, the file that it comes from, and its kind."""
    sources = {Path(source) for _, source, kind in bundled if source and kind != "SYMLINK"}
    notices = [_of_qt(), _of_python(), *_of_distributions(), *_inside_wheels(sources)]
    notices += [*_of_debian(sources), *_of_conda(sources)]
    parts = (f"{'=' * 100}\n{title}\n{'=' * 100}\n\n{text.strip()}\n" for title, text in notices)
    path.write_text("busviewer includes this software of others.\n\n" + "\n\n".join(parts), encoding="utf-8")


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")


def _kept_text(name: str) -> str:
    return _read(Path(__file__).with_name("licences") / f"{name}.txt")


def _of_qt() -> Notice:
    texts = [_kept_text("LGPL-3.0"), _kept_text("GPL-3.0")]
    return "Qt and PySide6", "\n\n".join([_ABOUT_QT.format(version=importlib.metadata.version(_QT[0])), *texts])


def _of_python() -> Notice:
    folders = (Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix))
    for path in (folder / name for folder in folders for name in ("LICENSE.txt", "LICENSE_PYTHON.txt")):
        if path.exists():
            return f"Python {sys.version.split()[0]}", f"{_ABOUT_PYTHON}\n\n{_read(path)}"
    sys.exit("Python's licence was not found.")


def _of_distributions() -> Iterator[Notice]:
    """PyInstaller is among them for its starter program."""
    for name in (*DISTRIBUTIONS, "pyinstaller"):
        if name in _QT or (name == "pysam" and sys.platform == "win32"):
            continue
        distribution = importlib.metadata.distribution(name)
        in_metadata = (file for file in distribution.files or () if file.parts[0].endswith(".dist-info"))
        texts = [_read(Path(file.locate())) for file in in_metadata if _LICENCE_FILE.search(str(file))]
        if not texts:
            sys.exit(f"The licence of {name} was not found.")
        yield f"{distribution.name} {distribution.version}", "\n\n".join(texts)


def _inside_wheels(sources: set[Path]) -> Iterator[Notice]:
    for library, start in _INSIDE_WHEELS.items():
        if any(source.name.startswith(start) for source in sources):
            yield library, _kept_text(library)


def _of_debian(sources: set[Path]) -> Iterator[Notice]:
    """The libraries and fonts that were taken from the system, and the licences that their notices refer to."""
    if sys.platform != "linux":
        return
    if not shutil.which("dpkg-query"):
        sys.exit("Build on Debian or Ubuntu, where the licences of the system's libraries can be looked up.")
    packages, common = set(), set()
    for source in sorted(
        source.resolve() for source in sources if source.is_relative_to("/usr") or source.is_relative_to("/lib")
    ):
        if ".so" in source.name or source.suffix == ".ttf":
            # A package may list the file under /lib or under /usr/lib.
            pattern = "*" + str(source).removeprefix("/usr")
            owner = subprocess.run(["dpkg-query", "--search", pattern], capture_output=True, text=True).stdout
            packages.add(owner.partition(":")[0])
    for package in sorted(packages - {""}):
        text = _read(Path("/usr/share/doc", package, "copyright"))
        common.update(re.findall(r"/usr/share/common-licenses/[\w.-]*\w", text))
        yield f"{package}, whose source is with the Linux distribution that this was built on", text
    yield from ((path, _read(Path(path))) for path in sorted(common) if Path(path).exists())


def _of_conda(sources: set[Path]) -> Iterator[Notice]:
    """A Python from conda-forge, as under Wine, keeps its libraries in packages of their own."""
    for record in sorted(Path(sys.base_prefix, "conda-meta").glob("*.json")):
        package = json.loads(_read(record))
        if any(Path(sys.base_prefix, name) in sources for name in package["files"]):
            licences = Path(package["extracted_package_dir"], "info", "licenses")
            texts = [_read(path) for path in sorted(licences.rglob("*")) if path.is_file()]
            yield f"{package['name']} {package['version']}", "\n\n".join([f"Licence: {package['license']}", *texts])
