"""Only under Wine, whose registry is nobody's own."""

import ctypes
import subprocess
import sys

import pytest

from tests.support import write_bus

pytestmark = pytest.mark.skipif(
    sys.platform != "win32" or not hasattr(ctypes.WinDLL("ntdll"), "wine_get_version"),
    reason="it needs Wine's registry",
)


def classes():
    return subprocess.run(["reg", "query", r"HKCU\Software\Classes", "/s"], capture_output=True).stdout


def test_file_types_are_registered_and_unregistered(cli, tmp_path):
    import winreg

    winreg.CreateKey(winreg.HKEY_CURRENT_USER, r"Software\Classes").Close()  # which only a new Wine lacks
    before = classes()
    try:
        assert cli("desktop", "install").returncode == 0
        file_class = winreg.QueryValue(winreg.HKEY_CURRENT_USER, r"Software\Classes\.bus")
        command = winreg.QueryValue(winreg.HKEY_CURRENT_USER, rf"Software\Classes\{file_class}\shell\open\command")
        assert classes() != before
    finally:
        assert cli("desktop", "uninstall").returncode == 0
    assert classes() == before
    launcher = command.removesuffix(' -- "%1"')
    subprocess.run(f'{launcher} compress "{write_bus(tmp_path / "a run.bus", [(1, 2, 3, 4)])}"', check=True)
    assert (tmp_path / "a run.busz").exists()
