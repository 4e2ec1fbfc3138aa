"""Against a registry kept in a dictionary, so these run anywhere and never touch the real one."""

import copy
import importlib.util
import sys
import sysconfig
from contextlib import nullcontext
from pathlib import Path

import pytest

from busviewer.core.errors import BusviewerError
from busviewer.desktop import registration

CLASSES = "Software\\Classes\\"


class Registry:
    """The part of winreg that we use, with its refusals. A handle is the key's path."""

    HKEY_CURRENT_USER, KEY_READ, KEY_WRITE, REG_SZ = "HKCU", 1, 2, 1

    def __init__(self):
        self.keys = {"Software": {}, "Software\\Classes": {}}
        self.locked = None

    def children(self, key):
        return sorted(path.rpartition("\\")[2] for path in self.keys if path.rpartition("\\")[0] == key)

    def CreateKey(self, root, key):
        if key == self.locked:
            raise PermissionError(13, "Access is denied")
        parts = key.split("\\")
        for length in range(1, len(parts) + 1):
            self.keys.setdefault("\\".join(parts[:length]), {})
        return self.OpenKey(root, key, 0, 3)

    def OpenKey(self, root, key, reserved, access):
        assert root == self.HKEY_CURRENT_USER
        if key not in self.keys:
            raise FileNotFoundError
        return nullcontext(key)

    def DeleteKey(self, root, key):
        self.OpenKey(root, key, 0, 3)
        if self.children(key):
            raise PermissionError
        del self.keys[key]

    def SetValueEx(self, key, name, reserved, kind, value):
        self.keys[key][name] = value

    def QueryValueEx(self, key, name):
        if name not in self.keys[key]:
            raise FileNotFoundError
        return self.keys[key][name], self.REG_SZ

    def DeleteValue(self, key, name):
        self.QueryValueEx(key, name)
        del self.keys[key][name]

    def QueryInfoKey(self, key):
        return len(self.children(key)), len(self.keys[key]), 1

    def EnumKey(self, key, number):
        return self.children(key)[number]

    def put(self, key, name, value):
        with self.CreateKey(self.HKEY_CURRENT_USER, CLASSES + key) as handle:
            self.keys[handle][name] = value

    def get(self, key, name=""):
        return self.keys.get(CLASSES + key, {}).get(name)


@pytest.fixture(autouse=True)
def launcher(tmp_path, monkeypatch):
    scripts = tmp_path / "it's 100% $mine"
    scripts.mkdir()
    (scripts / "busviewer-window.exe").touch()
    monkeypatch.setattr(sysconfig, "get_path", lambda name, scheme: str(scripts))
    return scripts / "busviewer-window.exe"


@pytest.fixture
def registry(monkeypatch):
    registry = Registry()
    spec = importlib.util.find_spec("busviewer.desktop.windows")
    windows = importlib.util.module_from_spec(spec)
    with monkeypatch.context() as while_loading:
        while_loading.setitem(sys.modules, "winreg", registry)
        spec.loader.exec_module(windows)
    monkeypatch.setattr(registration, "_system", lambda: windows)
    return registry


def test_our_types_open_with_the_launcher_that_has_no_console(registry, launcher):
    registration.install()
    command = f'"{launcher}" -- "%1"'.replace("100%", "100%%")
    for extension in (".bus", ".busz", ".bbm"):
        file_class = registry.get(extension)
        assert registry.get(rf"{file_class}\shell\open\command") == command
        assert Path(registry.get(rf"{file_class}\DefaultIcon").removesuffix(",0")).read_bytes()[:4] == b"\0\0\1\0"
    assert registry.get(r"Directory\shell\busviewer\command") == command


def test_shared_types_are_offered_and_not_taken(registry):
    registration.install()
    for extension in (".yaml", ".yml", ".bam", ".idx"):
        assert registry.get(extension) is None
        (file_class,) = registry.keys[rf"{CLASSES}{extension}\OpenWithProgids"]
        assert registry.get(rf"{file_class}\shell\open\command")
    assert registry.get("Directory") is registry.get(r"Directory\shell") is None


@pytest.mark.parametrize("lived_in", [False, True])
def test_uninstall_restores_the_registry(registry, lived_in):
    if lived_in:
        registry.put(".bus", "", "timetable")
        registry.put(r".yaml\OpenWithProgids", "editor", "")
        registry.put(r"Directory\shell\terminal", "", "Open a terminal")
    before = copy.deepcopy(registry.keys)
    registration.install()
    registration.install()
    assert registration._system().is_installed()
    registration.uninstall()
    assert registry.keys == before
    assert not registration._system().is_installed()


def test_a_program_chosen_since_stays(registry):
    registration.install()
    registry.put(".bbm", "", "other")
    registration.uninstall()
    assert registry.get(".bbm") == "other"


def test_a_refusal_half_way_is_undone(registry):
    registry.locked = CLASSES + ".bbm"
    with pytest.raises(BusviewerError, match="access is denied"):
        registration.install()
    assert registry.keys == Registry().keys


def test_without_the_launcher(registry, launcher):
    launcher.unlink()
    with pytest.raises(BusviewerError, match="pip install"):
        registration.install()
    assert registry.keys == Registry().keys


def test_a_copy_that_was_moved_is_not_registered(registry, launcher, tmp_path, monkeypatch):
    assert not registration.is_installed()
    registration.install()
    assert registration.is_installed()
    moved = launcher.parent.rename(tmp_path / "moved")
    monkeypatch.setattr(sysconfig, "get_path", lambda name, scheme: str(moved))
    assert not registration.is_installed()
    assert "no longer registered" in registration.uninstall()
