"""Registration with freedesktop.org desktops: GNOME, KDE, Xfce and the rest."""

import os
import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from busviewer.core.errors import BusviewerError
from busviewer.desktop import mimeapps
from busviewer.desktop.file_types import OWN_TYPES
from busviewer.desktop.installed_files import Receipt, has_content, launcher_script, run_tool, write_file
from busviewer.desktop.qt_libraries import install_advice, libraries_advice
from busviewer.desktop.resources import resource_path

_ENTRY_NAME = "busviewer.desktop"
_METAINFO_NAME = "local.busviewer.busviewer.metainfo.xml"
_ENTRY = f"applications/{_ENTRY_NAME}"
_ENTRY_CACHE = "applications/mimeinfo.cache"
_LAUNCHER = "busviewer/launch"
_RECEIPT = "busviewer/installed.json"
# Maps a path in the user's data folder to the resource that is copied there.
_COPIES = {
    "mime/packages/busviewer.xml": "linux/busviewer.xml",
    f"metainfo/{_METAINFO_NAME}": f"linux/{_METAINFO_NAME}",
    "icons/hicolor/scalable/apps/busviewer.svg": "icons/busviewer.svg",
    "icons/hicolor/48x48/apps/busviewer.png": "icons/busviewer-48.png",
    "icons/hicolor/256x256/apps/busviewer.png": "icons/busviewer-256.png",
    **{f"icons/hicolor/scalable/mimetypes/application-x-{own.name}.svg": f"icons/{own.name}.svg" for own in OWN_TYPES},
}
_OFFERED = {
    "inode/directory": "folders",
    "application/yaml": "YAML files",
    "application/x-yaml": "YAML files",  # its name before shared-mime-info 2.3
    "application/x-bam": "BAM files",
}
_TOOLS = {"update-mime-database": "shared-mime-info", "update-desktop-database": "desktop-file-utils"}


def is_installed() -> bool:
    return (_data_home() / _ENTRY).exists() or (_data_home() / _RECEIPT).exists()


def starts_this_copy() -> bool:
    return (_data_home() / _ENTRY).exists() and has_content(_data_home() / _LAUNCHER, launcher_script())


def require_installable() -> None:
    missing = {f"/usr/bin/{tool}": package for tool, package in _TOOLS.items() if not shutil.which(tool)}
    if not (shutil.which("gio") or shutil.which("xdg-mime")):
        missing["/usr/bin/xdg-mime"] = "xdg-utils"
    if missing:
        advice = install_advice(missing.values(), list(missing))
        message = f"The programs that register file types are not installed on this computer. {advice}"
        raise BusviewerError(message, code="no-desktop")


def install() -> str:
    data = _data_home()
    receipt = Receipt()
    receipt.note_absent([_defaults_list(), *(data / name for name in (*_COPIES, _ENTRY, _ENTRY_CACHE, _RECEIPT))])
    receipt.save(data / _RECEIPT)
    for name, resource in _COPIES.items():
        write_file(data / name, resource_path(resource).read_bytes())
    mime_files = set((data / "mime").iterdir())
    try:
        _update("update-mime-database", data / "mime")
    finally:
        receipt.created += map(str, set((data / "mime").iterdir()) - mime_files)
        receipt.save(data / _RECEIPT)

    # If the user has chosen no default, desktops prefer a program in the home folder to the system's. Offering to open
    # folders would then displace the file manager, so any program that would be displaced is saved as the default.
    before = {mime_type: _default_programs(mime_type) for mime_type in _OFFERED}
    write_file(data / _LAUNCHER, launcher_script(), 0o755)
    write_file(data / _ENTRY, os.fsencode(_desktop_entry(data / _LAUNCHER)))
    _update("update-desktop-database", data / "applications")
    receipt.defaults = {own.mime_type: _ENTRY_NAME for own in OWN_TYPES}
    for mime_type, programs in before.items():
        if programs and _ENTRY_NAME not in programs and _ENTRY_NAME in _default_programs(mime_type):
            receipt.defaults[mime_type] = programs[0]
    listed = _read_defaults()
    receipt.added_defaults_group = not mimeapps.has_group(listed)
    write_file(_defaults_list(), os.fsencode(mimeapps.add_defaults(listed, receipt.defaults)))
    receipt.save(data / _RECEIPT)
    _refresh_icons()
    return " ".join(filter(None, (_sole_program_remark(before), libraries_advice("xcb"))))


def uninstall() -> None:
    data = _data_home()
    receipt = Receipt.load(data / _RECEIPT)
    listed = _read_defaults()
    restored = mimeapps.remove_defaults(listed, receipt.defaults, drop_empty_group=receipt.added_defaults_group)
    if not restored.strip() and receipt.owns(_defaults_list()):
        _remove(_defaults_list())
    elif restored != listed:
        write_file(_defaults_list(), os.fsencode(restored))
    for name in (_ENTRY, _LAUNCHER, *_COPIES):
        _remove(data / name)

    # Delete a cache that we created, unless another program now uses it too.
    if receipt.owns(data / _ENTRY_CACHE) and not any((data / "applications").rglob("*.desktop")):
        _remove(data / _ENTRY_CACHE)
    else:
        run_tool("update-desktop-database", data / "applications")
    if (data / "mime/mime.cache").exists():
        run_tool("update-mime-database", data / "mime")
    if not any((data / "mime/packages").glob("*")):
        for generated in filter(receipt.owns, (data / "mime").glob("*")):
            _remove(generated)
    _refresh_icons()
    _remove(data / _RECEIPT)
    receipt.remove_empty_folders()


def _remove(path: Path) -> None:
    if path.is_file():
        path.unlink()


def _update(tool: str, folder: Path) -> None:
    if run_tool(tool, folder) is None:
        raise BusviewerError(
            f"{tool} failed on this folder; run it there to see why.", code="write-failed", path=folder
        )


def _refresh_icons() -> None:
    """Desktops read an icon theme again, and ignore its cache, once its folder is newer."""
    with suppress(OSError):
        os.utime(_data_home() / "icons/hicolor")


def _default_programs(mime_type: str) -> list[str]:
    """The default programs for this type. gio, which knows that YAML is also text, and xdg-mime can disagree."""
    answers = (run_tool("gio", "mime", mime_type), run_tool("xdg-mime", "query", "default", mime_type))
    first_lines = ((answer or "").partition("\n")[0].rpartition(": ")[2].strip() for answer in answers)
    return [program for program in first_lines if program.endswith(".desktop")]


def _sole_program_remark(before: dict[str, list[str]]) -> str:
    served = {_OFFERED[mime_type] for mime_type, programs in before.items() if programs}
    unserved = [name for name in dict.fromkeys(_OFFERED.values()) if name not in served]
    if not unserved:
        return ""
    listed = unserved[-1]
    if len(unserved) > 1:
        listed = f"{', '.join(unserved[:-1])} or {listed}"
    return f"No other program here opens {listed}, so they open in busviewer until you choose one."


def _desktop_entry(launcher: Path) -> str:
    # Through sh, because GIO ignores an entry whose program has a % in its path.
    values = {"Exec": f"/bin/sh {_exec_argument(str(launcher))} %F", "TryExec": sys.executable}
    escapes = str.maketrans({"\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t"})
    template = resource_path(f"linux/{_ENTRY_NAME}").read_text(encoding="utf-8")
    return re.sub("(?m)^(Exec|TryExec)=.*", lambda line: f"{line[1]}={values[line[1]].translate(escapes)}", template)


def _exec_argument(text: str) -> str:
    """Quoted only where it must be, because xdg-open on a bare window manager does not understand quotes."""
    if re.fullmatch(r"[\w/.+@,:-]+", text):
        return text
    return '"' + re.sub(r'["`$\\]', r"\\\g<0>", text).replace("%", "%%") + '"'


def _read_defaults() -> str:
    return os.fsdecode(_defaults_list().read_bytes()) if _defaults_list().exists() else ""


def _defaults_list() -> Path:
    return _user_folder("XDG_CONFIG_HOME", ".config") / "mimeapps.list"


def _data_home() -> Path:
    return _user_folder("XDG_DATA_HOME", ".local/share")


def _user_folder(variable: str, usual: str) -> Path:
    chosen = Path(os.environ.get(variable, ""))
    return chosen if chosen.is_absolute() else Path.home() / usual
