"""Build the application for this system, and pack it as one file in dist/."""

import os
import platform
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import PyInstaller.__main__

from app import notices
from app.contents import PROJECT
from busviewer.core.version import __version__

_SYSTEM = {"win32": "windows", "darwin": "macos"}.get(sys.platform, sys.platform)
_MOST_BYTES = 100_000_000


def freeze() -> Path:
    """Returns the folder that a user unpacks."""
    work = PROJECT / "build" / f"app-{_SYSTEM}"
    shutil.rmtree(work, ignore_errors=True)
    # A Python from conda-forge, as under Wine, keeps its libraries where PyInstaller looks only if told.
    if (libraries := Path(sys.base_prefix, "Library", "bin")).is_dir():
        os.environ["PATH"] = f"{libraries}{os.pathsep}{os.environ['PATH']}"
    folders = ["--workpath", str(work / "work"), "--distpath", str(work)]
    PyInstaller.__main__.run([str(PROJECT / "app" / "busviewer.spec"), "--log-level", "WARN", *folders])
    if sys.platform == "darwin":
        return work / "busviewer.app"
    (work / "busviewer" / "_internal" / notices.NAME).rename(work / "busviewer" / notices.NAME)
    # Windows uses its own C runtime. Wine's lacks functions that numpy calls, and it takes another only from here.
    if (runtime := work / "busviewer" / "_internal" / "ucrtbase.dll").exists():
        runtime.rename(work / "busviewer" / runtime.name)
    return work / "busviewer"


def pack(folder: Path) -> Path:
    (PROJECT / "dist").mkdir(exist_ok=True)
    processor = platform.machine().lower().replace("amd64", "x86_64")
    stem = PROJECT / "dist" / f"busviewer-{__version__}-{_SYSTEM}-{processor}"
    if sys.platform == "win32":
        return Path(shutil.make_archive(str(stem), "zip", folder.parent, folder.name))
    if sys.platform == "darwin":  # ditto keeps the bundle's links and its signature
        subprocess.run(["ditto", "-c", "-k", "--keepParent", folder, f"{stem}.zip"], check=True)
        return Path(f"{stem}.zip")
    with tarfile.open(f"{stem}.tar.gz", "w:gz") as archive:
        archive.add(folder, folder.name, filter=_without_owner)
    return Path(f"{stem}.tar.gz")


def _without_owner(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    return member


if __name__ == "__main__":
    packed = pack(freeze())
    print(f"{packed}: {packed.stat().st_size / 1e6:.1f} MB")
    if packed.stat().st_size > _MOST_BYTES:
        sys.exit(f"That is over the limit of {_MOST_BYTES / 1e6:.0f} MB.")
