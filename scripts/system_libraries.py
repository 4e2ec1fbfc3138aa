"""Install the system libraries that Qt lacks here if that is possible, and otherwise print the command that does."""

import argparse
import ctypes
import os
import subprocess
import sys
from shutil import which

from busviewer.desktop.qt_libraries import install_advice, libraries_advice, missing_libraries

FONT = {"/usr/share/fonts/dejavu-sans-fonts/DejaVuSans.ttf": "fonts-dejavu-core"}
# Program: its Debian package. Tests that need one skip without it.
TEST_PROGRAMS = {
    "Xvfb": "xvfb",
    "appstreamcli": "appstream",
    "desktop-file-validate": "desktop-file-utils",
    "gio": "libglib2.0-bin",
    "mimetype": "libfile-mimeinfo-perl",
    "openbox": "openbox",
    "update-mime-database": "shared-mime-info",
    "xdg-mime": "xdg-utils",
    "xdotool": "xdotool",
}


def has_font() -> bool:
    """Without one, Qt draws every letter as a box."""
    try:
        fontconfig = ctypes.CDLL("libfontconfig.so.1")
    except OSError:
        return False
    fontconfig.FcInitLoadConfigAndFonts.restype = ctypes.c_void_p
    fontconfig.FcConfigGetFonts.restype = ctypes.POINTER(ctypes.c_int)  # a font set starts with its count
    fonts = fontconfig.FcConfigGetFonts(ctypes.c_void_p(fontconfig.FcInitLoadConfigAndFonts()), 0)
    return bool(fonts) and fonts[0] > 0


def find_missing(for_tests: bool) -> dict[str, str]:
    """Each file that is missing, with its Debian package."""
    missing = missing_libraries("offscreen") | missing_libraries("xcb") | ({} if has_font() else FONT)
    if for_tests:
        missing |= {f"/usr/bin/{name}": package for name, package in TEST_PROGRAMS.items() if not which(name)}
    return missing


def apt_install(packages: list[str]) -> None:
    print(f"Installing system packages: {' '.join(packages)}", file=sys.stderr)
    apt = ["apt-get", "-qq", "-o", "DPkg::Lock::Timeout=120"]  # a new machine is often busy updating itself
    quietly = {"env": os.environ | {"DEBIAN_FRONTEND": "noninteractive"}, "stdout": subprocess.DEVNULL}
    # One unreachable source fails the update, yet the others may have all that we need.
    subprocess.run([*apt, "update"], **quietly)
    subprocess.run([*apt, "install", "-y", "--no-install-recommends", *packages], **quietly)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", action="store_true", help="also the programs that the desktop tests use")
    for_tests = parser.parse_args().tests
    if sys.platform != "linux":
        return 0
    missing = find_missing(for_tests)
    if missing and os.geteuid() == 0 and which("apt-get"):
        apt_install(sorted(set(missing.values())))
        missing = find_missing(for_tests)
    if missing:
        print(f"Some system packages are missing. {install_advice(missing.values(), list(missing))}", file=sys.stderr)
    # Without X11 or the test programs there is still much that works; without Qt itself there is no point going on.
    fatal = libraries_advice("offscreen")
    if fatal and not missing_libraries("offscreen"):
        print(fatal, file=sys.stderr)
    return 1 if fatal else 0


if __name__ == "__main__":
    sys.exit(main())
