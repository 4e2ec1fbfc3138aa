import shutil
from pathlib import Path

import pytest

from tests.desktop.desktop_support import leave_desktop, need, output_of, virtual_screen


@pytest.fixture(autouse=True)
def no_desktop(monkeypatch):
    leave_desktop(monkeypatch)


@pytest.fixture(scope="module")
def screen():
    with virtual_screen() as display:
        yield display


@pytest.fixture(scope="session")
def system_types(tmp_path_factory):
    """The types that every desktop knows, and none that anybody added to this machine."""
    need("update-mime-database", "update-desktop-database", "gio", "xdg-mime")
    packages = tmp_path_factory.mktemp("system") / "mime/packages"
    packages.mkdir(parents=True)
    shutil.copy(Path("/usr/share/mime/packages/freedesktop.org.xml"), packages)
    output_of("update-mime-database", packages.parent)
    return packages.parent.parent


@pytest.fixture
def linux_home(system_types, tmp_path, monkeypatch):
    """An empty home folder, on a machine whose only programs are those put in tmp_path/system."""
    for name in ("XDG_DATA_HOME", "XDG_CONFIG_HOME"):
        monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_DATA_DIRS", f"{tmp_path / 'system'}:{system_types}")
    monkeypatch.setenv("XDG_CONFIG_DIRS", str(tmp_path / "system"))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    (tmp_path / "home").mkdir()
    return tmp_path / "home"
