"""Drive the built application through every command and every view, so that a module that was left out cannot ship.

usage: python -m tests.app [ARCHIVE]    (default: the one that `make app` left in dist/)
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import anndata

from busviewer.cli import COMMANDS
from busviewer.core.version import __version__
from busviewer.registry import all_kinds, identify
from tests.support import PROJECT

SYSTEM = {"win32": "windows", "darwin": "macos"}.get(sys.platform, sys.platform)
# On the sample data, in this order.
COMMAND_LINES = """
check run mappability.bbm --json
inspect run
inspect mappability.bbm
inspect . -o runs.json
archive run -o vault
check vault --strict
restore vault -o restored
compress run/output.bus -o x.busz -i x.busz.idx --checksum --verify
decompress x.busz -o x.bus
decompress x.busz -o plain.bus --backend python
sort x.bus -o sorted.bus
correct sorted.bus -w run/onlist.txt -o corrected.bus
allowlist run -o cells.txt
filter sorted.bus -w cells.txt -o cells.bus
count run/output.unfiltered.bus -o counted -g run/t2g.txt -e run/matrix.ec -t run/transcripts.txt --genecounts
text cells.bus -o cells.tsv
convert cells.tsv from-text.bus
convert vault/run counts.h5ad --cells
convert run restored/run both.h5ad
convert mappability.bbm track.bw
convert track.bw track.bbm
text track.bbm -o track.bedGraph
convert track.bedGraph again.bbm
report run -o Größe.html
report chip -o chip.html
report mappability.bbm -o track.html
report vault restored -o study.html
"""
OPENED = ["run", "run/output.s.busz", "x.busz.idx", "vault", "mappability.bbm", "track.bw", "chip", "chip/*R20*.bam"]
_SYSTEM_VARIABLES = ("SYSTEMROOT", "WINDIR", "TEMP", "TMP")  # Windows runs nothing without them
_SECONDS_TO_START = 60


class Application:
    """Unpacked in `folder`, and run there with next to nothing in its environment."""

    def __init__(self, archive, folder):
        if sys.platform == "darwin":
            subprocess.run(["ditto", "-x", "-k", archive, folder], check=True)
            self.program = self.window = folder / "busviewer.app/Contents/MacOS/busviewer"
        else:
            shutil.unpack_archive(archive, folder)
            self.program = folder / "busviewer" / ("busviewer.exe" if sys.platform == "win32" else "busviewer")
            self.window = self.program.with_stem("busviewer-window") if sys.platform == "win32" else self.program
        self.home, self.data, self.commands_run = folder / "home", folder / "home" / "data", set()
        self.data.mkdir(parents=True)
        self.environment = {name: os.environ[name] for name in _SYSTEM_VARIABLES if name in os.environ}
        self.environment |= dict.fromkeys(("HOME", "USERPROFILE", "LOCALAPPDATA", "XDG_RUNTIME_DIR"), str(self.home))

    def run(self, *arguments, status=0, **variables):
        print("busviewer", *arguments, flush=True)
        # Not pipes: Wine's desktop process inherits them from the first program that draws, and keeps them open.
        with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
            done = subprocess.run(
                [self.program, *arguments],
                cwd=self.data,
                env=self.environment | variables,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                timeout=600,
            )
            stdout.seek(0)
            stderr.seek(0)
            output, errors = stdout.read().decode(errors="replace"), stderr.read().decode(errors="replace")
        assert done.returncode == status and "Traceback" not in errors, f"status {done.returncode}: {errors}"
        assert sys.platform != "linux" or "locale" not in errors, errors
        self.commands_run.add(arguments[0])
        return output


def check_contents(folder):
    names = {path.name for path in folder.rglob("*")}
    assert any("Widgets" in name and name.startswith(("libQt6", "Qt")) for name in names), "Qt is not in separate files"
    assert not [name for name in names if name.startswith(("numba", "llvmlite", "scipy", "pandas")) or "Qml" in name]
    notices = next(folder.rglob("THIRD-PARTY-NOTICES.txt")).read_text(encoding="utf-8")
    for wanted in ("GNU LESSER GENERAL PUBLIC LICENSE", "Python Software Foundation", "numpy", "h5py", "pyqtgraph"):
        assert wanted in notices, f"the notices lack {wanted}"
    for start, title in (("libchtslib", "HTSlib"), ("libicu", "ICU"), ("libaec", "libaec"), ("_yaml", "LibYAML")):
        if any(name.startswith(start) for name in names):
            assert title in notices.splitlines(), f"the notices lack {title}"


def check_commands(app):
    assert app.run("--version").strip() == f"busviewer {__version__} (numpy backend)"
    app.run("--version", "--backend", "numba", status=2)
    app.run("demo", ".", QT_QPA_PLATFORM="offscreen")
    # The sample chip has mistakes on purpose. This one shows only if the child processes have read its BAMs.
    assert ('"code": "contamination"' in app.run("check", "chip", "--json", status=1)) == (sys.platform != "win32")
    for line in COMMAND_LINES.strip().splitlines():
        app.run(*line.split())
    for copy, original in (("x.bus", "run/output.bus"), ("plain.bus", "x.bus"), ("again.bbm", "mappability.bbm")):
        assert (app.data / copy).read_bytes() == (app.data / original).read_bytes(), f"{copy} differs"
    assert (app.data / "Größe.html").exists()
    cells = (app.data / "cells.txt").read_text().split()
    assert sorted(anndata.read_h5ad(app.data / "counts.h5ad").obs_names) == sorted(cells)


def check_views(app):
    paths, drawn = [min(app.data.glob(pattern)) for pattern in OPENED], set()
    assert {identify(path).document for path in paths} == {kind.document for kind in all_kinds()}
    for path in paths:
        document = identify(path).document
        for view in app.run("render", path, "--list-views").split():
            if (document, view) not in drawn:
                drawn.add((document, view))
                app.run("render", path, "--view", view, "-o", f"view-{len(drawn)}.png")


def check_locales(app):
    for name in ("C", "xx_XX.UTF-8"):
        app.run("render", "mappability.bbm", "-o", f"Größe-{name}.png", LANG=name)
        assert (app.data / f"Größe-{name}.png").exists()


def check_registration(app):
    """Only on Linux does a home folder of our own keep it away from the real desktop."""
    if sys.platform == "linux" or "CI" in os.environ or "WINELOADER" in os.environ:
        app.run("desktop", "install", PATH=os.environ["PATH"])
        if sys.platform == "linux":
            launcher = (app.home / ".local/share/busviewer/launch").read_text()
            assert str(app.program) in launcher
        assert "no longer registered" in app.run("desktop", "uninstall", PATH=os.environ["PATH"])
    else:
        app.run("desktop", "--help")


@contextmanager
def display():
    """The variables that lead to a screen."""
    if sys.platform != "linux":
        yield {}
        return
    with subprocess.Popen(["Xvfb", "-displayfd", "1"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield {"DISPLAY": f":{server.stdout.readline().decode().strip()}"}
        finally:
            server.terminate()


def check_window(app):
    """A second start hands its file to the first window and ends. It can do so only if that window is running."""
    with display() as variables:
        options = {"cwd": app.data, "env": app.environment | variables, "stdin": subprocess.DEVNULL}
        with subprocess.Popen([app.window, "run"], **options) as first:
            try:
                deadline = time.monotonic() + _SECONDS_TO_START
                while not _hands_over(app, options):
                    assert first.poll() is None, f"the window ended with status {first.returncode}"
                    assert time.monotonic() < deadline, "the window does not answer"
                assert first.poll() is None, f"the window ended with status {first.returncode}"
            finally:
                first.kill()


def _hands_over(app, options):
    time.sleep(3)
    try:
        return subprocess.run([app.window, "mappability.bbm"], timeout=15, **options).returncode == 0
    except subprocess.TimeoutExpired:  # it was too early, and has opened a window of its own
        return False


def main():
    built = sorted((PROJECT / "dist").glob(f"busviewer-{__version__}-{SYSTEM}-*"))
    if not (archives := sys.argv[1:] or built):
        sys.exit("There is no application in dist/; run make app.")
    with tempfile.TemporaryDirectory(prefix="my apps ", ignore_cleanup_errors=True) as folder:
        app = Application(archives[0], Path(folder))
        check_contents(Path(folder))
        for check in (check_commands, check_views, check_locales, check_registration, check_window):
            check(app)
        assert not (missed := COMMANDS.keys() - app.commands_run), f"no test runs {missed}"
    print(f"{archives[0]} works.")


if __name__ == "__main__":
    main()
