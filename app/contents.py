"""What goes into the application, and what stays out."""

import importlib.metadata
import sys
from pathlib import Path, PurePath

from packaging.utils import canonicalize_name
from PyInstaller.depend.bindepend import resolve_library_path
from PyInstaller.utils.hooks.qt import pyside6_library_info

PROJECT = Path(__file__).resolve().parent.parent
# Whatever else is installed, such as the tests' packages and the extras, is left out.
DISTRIBUTIONS = ("numpy", "pyside6-essentials", "shiboken6", "pyqtgraph", "colorama", "pyyaml", "pysam", "h5py")

_UNUSED_MODULES = (
    *("busviewer.codecs.compiled", "pyqtgraph.opengl", "pyqtgraph.examples", "pyqtgraph.jupyter", "numpy.f2py"),
    *("tkinter", "readline", "sqlite3", "curses", "ssl", "PySide6.QtUiTools", "PySide6.QtTest"),
)
# The start of each plugin's name, by its folder.
_QT_PLUGINS = {
    "platforms": ("qxcb", "qwayland", "qoffscreen", "qwindows", "qcocoa"),
    "platforminputcontexts": ("compose", "ibus"),
    "platformthemes": ("qxdgdesktopportal",),
    "imageformats": ("qsvg",),
    "iconengines": ("qsvgicon",),
    "wayland-decoration-client": ("",),
    "wayland-shell-integration": ("xdg-shell",),
}
# PyInstaller leaves these to the system, as they go with its graphics driver. We draw nothing with OpenGL, but Qt
# does not start without them, and servers lack them.
_LINUX_LIBRARIES = ("libGL.so.1", "libEGL.so.1", "libGLX.so.0", "libGLdispatch.so.0", "libxcb.so.1")
_FONTS = [Path(f"/usr/share/fonts/truetype/dejavu/DejaVuSans{style}.ttf") for style in ("", "-Bold", "Mono")]


def modules_imported_by_name() -> list[str]:
    """All of our own, as commands, views and codecs are; and what compiled packages import unseen."""
    paths = (path.relative_to(PROJECT).with_suffix("") for path in (PROJECT / "busviewer").rglob("*.py"))
    ours = [".".join(path.parts).removesuffix(".__init__") for path in paths if path.name != "__main__"]
    return [name for name in (*ours, "numpy.ma") if not name.startswith(_UNUSED_MODULES)]


def excluded_modules() -> list[str]:
    kept = {"busviewer", "pyinstaller", "pyinstaller-hooks-contrib", *DISTRIBUTIONS}
    owners = importlib.metadata.packages_distributions()
    others = [module for module, names in owners.items() if kept.isdisjoint(map(canonicalize_name, names))]
    return [*_UNUSED_MODULES, *(name for name in others if name not in sys.stdlib_module_names)]


def data_files() -> list[tuple[str, str]]:
    """Each source, with its folder in the application."""
    files = [(PROJECT / "resources", "busviewer/resources")]
    files.append((PROJECT / "busviewer" / "gui" / "report" / "style.css", "busviewer/gui/report"))
    if sys.platform == "linux":
        if not all(font.exists() for font in _FONTS):  # system_libraries.py is content with any font
            sys.exit("This machine lacks the font that the application brings; install fonts-dejavu-core.")
        files += [(path, "busviewer/resources/fonts") for path in (*_FONTS, PROJECT / "app" / "fonts.conf")]
    if sys.platform == "darwin":  # Finder looks for the icons of documents in Contents/Resources
        files += [(icon, ".") for icon in (PROJECT / "resources" / "icons").glob("*.icns") if icon.stem != "busviewer"]
    return [(str(source), folder) for source, folder in files]


def system_libraries() -> list[tuple[str, str]]:
    if sys.platform != "linux":
        return []
    found = {name: resolve_library_path(name) for name in _LINUX_LIBRARIES}
    if missing := [name for name, path in found.items() if path is None]:
        sys.exit(f"This machine lacks {', '.join(missing)}; run scripts/system_libraries.py.")
    return [(path, ".") for path in found.values()]


def leave_out_unused_qt_plugins() -> None:
    """Before PyInstaller follows them to their libraries: one plugin alone would bring all of GTK."""
    collect = pyside6_library_info.collect_plugins

    def collect_used(folder: str) -> list[tuple[str, str]]:
        used = _QT_PLUGINS.get(folder, ())
        return [entry for entry in collect(folder) if Path(entry[0]).name.removeprefix("lib").startswith(used)]

    pyside6_library_info.collect_plugins = collect_used


def is_needed(name: str) -> bool:
    """The window is in English, and draws without OpenGL."""
    path = PurePath(name)
    return path.suffix != ".qm" and path.name != "opengl32sw.dll"
