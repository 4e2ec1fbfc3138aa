"""The Linux libraries that Qt's wheels expect the system to have, and the command that installs them."""

import ctypes
import os
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path

# Maps each library to its Debian package.
_EVERY_PLUGIN = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libX11.so.6": "libx11-6",
    "libbrotlidec.so.1": "libbrotli1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libfreetype.so.6": "libfreetype6",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libgssapi_krb5.so.2": "libgssapi-krb5-2",
    "libgthread-2.0.so.0": "libglib2.0-0",
    "libxkbcommon.so.0": "libxkbcommon0",
    "libzstd.so.1": "libzstd1",
}
_BY_PLUGIN = {
    "xcb": {
        "libX11-xcb.so.1": "libx11-xcb1",
        "libxcb.so.1": "libxcb1",
        "libxcb-cursor.so.0": "libxcb-cursor0",
        "libxcb-icccm.so.4": "libxcb-icccm4",
        "libxcb-image.so.0": "libxcb-image0",
        "libxcb-keysyms.so.1": "libxcb-keysyms1",
        "libxcb-randr.so.0": "libxcb-randr0",
        "libxcb-render.so.0": "libxcb-render0",
        "libxcb-render-util.so.0": "libxcb-render-util0",
        "libxcb-shape.so.0": "libxcb-shape0",
        "libxcb-shm.so.0": "libxcb-shm0",
        "libxcb-sync.so.1": "libxcb-sync1",
        "libxcb-util.so.1": "libxcb-util1",
        "libxcb-xfixes.so.0": "libxcb-xfixes0",
        "libxcb-xkb.so.1": "libxcb-xkb1",
        "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    },
    "wayland": {"libwayland-client.so.0": "libwayland-client0", "libwayland-cursor.so.0": "libwayland-cursor0"},
}


def load_failure(plugin: str) -> str | None:
    """The system loader's error for Qt with this platform plugin, or None if it loads.

    Qt is about to load the same files, so this takes almost no extra time, and it works for every Qt version.
    A PySide6 from conda or a distribution keeps Qt elsewhere and brings what it needs, so it passes.
    """
    spec = find_spec("PySide6")
    if spec is None or spec.origin is None:
        return None
    qt = Path(spec.origin).parent / "Qt"
    files = [qt / f"lib/libQt6{module}.so.6" for module in ("Widgets", "DBus", "Network")]
    files += [qt / f"plugins/platforms/libq{plugin}{ending}.so" for ending in ("", "-generic")]
    return next(filter(None, (_load_error(str(file)) for file in files if file.exists())), None)


def missing_libraries(plugin: str) -> dict[str, str]:
    """The libraries that keep this plugin from loading, each with its Debian package."""
    if load_failure(plugin) is None:
        return {}
    needed = _EVERY_PLUGIN | _BY_PLUGIN.get(plugin, {})
    # A library that fails only because it needs another is not missing. The error then names the other one.
    return {name: package for name, package in needed.items() if name in (_load_error(name) or "").split(": ")[0]}


def libraries_advice(plugin: str) -> str | None:
    """What to do so that this plugin loads, or None when it does."""
    failure = load_failure(plugin)
    if failure is None:
        return None
    if missing := missing_libraries(plugin):
        advice = install_advice(missing.values(), list(missing))
        return f"Qt needs system libraries that are not installed on this computer. {advice}"
    return (
        f"Qt cannot be loaded ({failure}). Install the library that this error names. "
        "If LD_LIBRARY_PATH points to another copy of Qt, start busviewer without that variable."
    )


def install_advice(debian_packages: Iterable[str], files: Sequence[str]) -> str:
    """How to install `files` here. They are library names or whole paths, both of which RPM systems can look up."""
    import shlex
    from shutil import which

    sudo = "sudo " if os.geteuid() else ""
    if which("apt-get"):
        packages = " ".join(sorted(set(debian_packages)))
        return f"Install them with: {sudo}apt-get update && {sudo}apt-get install -y {packages}"
    if manager := next(filter(which, ("dnf", "zypper")), None):
        provided = (name if name.startswith("/") else f"{name}()(64bit)" for name in files)
        return f"Install them with: {sudo}{manager} install -y {shlex.join(provided)}"
    return f"Install the packages that provide {', '.join(files)}."


def _load_error(library: str) -> str | None:
    try:
        ctypes.CDLL(library)
    except OSError as error:
        return str(error)
    return None
