"""Registration with Windows: keys under HKEY_CURRENT_USER, which need no administrator."""

import ctypes
import sys
import sysconfig
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from busviewer.core.errors import BusviewerError
from busviewer.core.version import IS_APPLICATION
from busviewer.desktop.file_types import OFFERED_EXTENSIONS, OWN_TYPES
from busviewer.desktop.resources import resource_path

# Untyped, so that this module is checked on the systems whose winreg is empty too.
_registry: Any = import_module("winreg")

_CLASSES = r"Software\Classes"
_LAUNCHER = "busviewer-window.exe"  # it has no console; pip makes it, and the built application has it
_OFFERED_CLASS = "busviewer.dataset"
_FOLDER_VERB = r"Directory\shell\busviewer"
_DEFAULT = ""
_REPLACED = "ReplacedClass"
_ASSOCIATIONS_CHANGED = 0x08000000

# Maps each extension to the class that Open With lists for it.
_LISTED = {own.last_extension: f"busviewer.{own.name}" for own in OWN_TYPES}
_LISTED |= dict.fromkeys(OFFERED_EXTENSIONS, _OFFERED_CLASS)
_OWNED = [own.extension for own in OWN_TYPES if own.has_own_extension]


def is_installed() -> bool:
    return _read(_OFFERED_CLASS, _DEFAULT) is not None


def starts_this_copy() -> bool:
    return is_installed() and _read(rf"{_OFFERED_CLASS}\shell\open\command", _DEFAULT) == _command()


def require_installable() -> None:
    _launcher()


def install() -> str:
    command = _command()
    _write_class(_OFFERED_CLASS, "Dataset file", "busviewer", command)
    for own in OWN_TYPES:
        _write_class(_LISTED[own.last_extension], own.description, own.name, command)
    for extension, file_class in _LISTED.items():
        _write(rf"{extension}\OpenWithProgids", file_class, "")
    for extension in _OWNED:
        if (replaced := _read(extension, _DEFAULT)) is not None:
            _write(_LISTED[extension], _REPLACED, replaced)
        _write(extension, _DEFAULT, _LISTED[extension])
    _write(_FOLDER_VERB, _DEFAULT, "Open in busviewer")
    _write(_FOLDER_VERB, "Icon", _icon("busviewer"))
    _write(rf"{_FOLDER_VERB}\command", _DEFAULT, command)
    _notify_explorer()
    return ""


def uninstall() -> None:
    if not is_installed():
        return
    for extension, file_class in _LISTED.items():
        if _read(extension, _DEFAULT) == file_class:
            if (replaced := _read(file_class, _REPLACED)) is None:
                _delete_value(extension, _DEFAULT)
            else:
                _write(extension, _DEFAULT, replaced)
        _delete_value(rf"{extension}\OpenWithProgids", file_class)
        _delete_empty_keys(rf"{extension}\OpenWithProgids")
    for key in (_FOLDER_VERB, *_LISTED.values()):
        _delete_tree(key)
    _delete_empty_keys(_FOLDER_VERB)
    _notify_explorer()


def _command() -> str:
    """Explorer fills in %1, and reads %% as a percent sign."""
    return f'"{str(_launcher()).replace("%", "%%")}" -- "%1"'


def _launcher() -> Path:
    if IS_APPLICATION:
        return Path(sys.executable).with_name(_LAUNCHER)
    for scheme in (sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user")):
        if (launcher := Path(sysconfig.get_path("scripts", scheme), _LAUNCHER)).exists():
            return launcher
    message = f'{_LAUNCHER} is missing; run "{sys.executable} -m pip install ." in the folder of busviewer first.'
    raise BusviewerError(message, code="no-launcher")


def _icon(name: str) -> str:
    return f"{resource_path(f'icons/{name}.ico')},0"


def _write_class(file_class: str, description: str, icon: str, command: str) -> None:
    _write(file_class, _DEFAULT, description)
    _write(rf"{file_class}\DefaultIcon", _DEFAULT, _icon(icon))
    _write(rf"{file_class}\Application", "ApplicationName", "busviewer")
    _write(rf"{file_class}\Application", "ApplicationIcon", _icon("busviewer"))
    _write(rf"{file_class}\shell\open", "FriendlyAppName", "busviewer")
    _write(rf"{file_class}\shell\open\command", _DEFAULT, command)


def _notify_explorer() -> None:
    if sys.platform == "win32":
        ctypes.windll.shell32.SHChangeNotify(_ASSOCIATIONS_CHANGED, 0, None, None)


def _open(key: str) -> Any:
    access = _registry.KEY_READ | _registry.KEY_WRITE
    return _registry.OpenKey(_registry.HKEY_CURRENT_USER, rf"{_CLASSES}\{key}", 0, access)


def _read(key: str, name: str) -> str | None:
    with suppress(FileNotFoundError), _open(key) as handle:
        return str(_registry.QueryValueEx(handle, name)[0])
    return None


def _write(key: str, name: str, value: str) -> None:
    with _registry.CreateKey(_registry.HKEY_CURRENT_USER, rf"{_CLASSES}\{key}") as handle:
        _registry.SetValueEx(handle, name, 0, _registry.REG_SZ, value)


def _delete_value(key: str, name: str) -> None:
    with suppress(FileNotFoundError), _open(key) as handle:
        _registry.DeleteValue(handle, name)


def _delete_tree(key: str) -> None:
    with suppress(FileNotFoundError):
        with _open(key) as handle:
            children = [_registry.EnumKey(handle, number) for number in range(_registry.QueryInfoKey(handle)[0])]
        for child in children:
            _delete_tree(rf"{key}\{child}")
        _registry.DeleteKey(_registry.HKEY_CURRENT_USER, rf"{_CLASSES}\{key}")


def _delete_empty_keys(key: str) -> None:
    """Delete the key and then its parents, for as long as they are empty."""
    while key:
        with suppress(FileNotFoundError), _open(key) as handle:
            if any(_registry.QueryInfoKey(handle)[:2]):
                return
        _delete_tree(key)
        key = key.rpartition("\\")[0]
