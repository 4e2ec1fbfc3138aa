"""The bundle is built and its launcher run on any POSIX system; Finder itself is not asked."""

import plistlib
import subprocess
import sys

import pytest
from PySide6.QtGui import QImage

from busviewer.core.errors import BusviewerError
from busviewer.desktop import macos, registration
from tests.desktop.desktop_support import AWKWARD, recording_program, snapshot

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="runs a shell script")


@pytest.fixture(autouse=True)
def bundle(private_home, tmp_path, monkeypatch):
    monkeypatch.setattr(registration, "_system", lambda: macos)
    monkeypatch.setattr(macos, "_LSREGISTER", str(tmp_path / "lsregister"))
    return private_home / "Applications/busviewer.app"


def information(bundle):
    return plistlib.loads((bundle / "Contents/Info.plist").read_bytes())


def test_it_owns_our_types_and_is_an_alternative_for_the_rest(bundle):
    registration.install()
    declared = {
        exported["UTTypeIdentifier"]: exported["UTTypeTagSpecification"]["public.filename-extension"][0]
        for exported in information(bundle)["UTExportedTypeDeclarations"]
    }
    ranks = {
        declared.get(name, name): opened["LSHandlerRank"]
        for opened in information(bundle)["CFBundleDocumentTypes"]
        for name in opened.get("LSItemContentTypes") or opened["CFBundleTypeExtensions"]
    }
    assert ranks == dict.fromkeys(["bus", "busz", "bbm"], "Owner") | dict.fromkeys(
        ["public.folder", "yaml", "yml", "bam", "idx"], "Alternate"
    )


def test_every_icon_it_names_is_there(bundle, qapp):
    registration.install()
    named = information(bundle)
    for icon in (named["CFBundleIconFile"], *(kind["UTTypeIconFile"] for kind in named["UTExportedTypeDeclarations"])):
        assert not QImage(str(bundle / "Contents/Resources" / icon)).isNull()


def test_the_launcher_starts_this_python(bundle, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / AWKWARD / "python"))
    started_with = recording_program(tmp_path / AWKWARD / "python")
    registration.install()
    subprocess.run([bundle / "Contents/MacOS" / information(bundle)["CFBundleExecutable"], AWKWARD], check=True)
    assert started_with() == ["-P", "-m", "busviewer", "--new-window", "--", AWKWARD]


def test_the_launcher_ignores_python_files_beside_the_data(bundle, tmp_path):
    registration.install()
    (tmp_path / "argparse.py").write_text("raise SystemExit('imported from the data folder')")
    launcher = (bundle / "Contents/MacOS/busviewer").read_text().replace("--new-window", "--version")
    assert subprocess.run(["sh", "-c", launcher], cwd=tmp_path, capture_output=True).stdout.startswith(b"busviewer ")


def test_finder_is_told_and_nothing_is_left(bundle, private_home, tmp_path):
    assert "so that Finder registers it" in registration.install()
    started_with = recording_program(tmp_path / "lsregister")
    assert "Finder" not in registration.install()
    assert started_with() == ["-f", str(bundle)]
    registration.uninstall()
    assert started_with() == ["-u", str(bundle)]
    assert snapshot(private_home) == {}


def test_another_application_of_that_name_is_left_alone(bundle):
    (bundle / "Contents").mkdir(parents=True)
    with pytest.raises(BusviewerError, match="Another application"):
        registration.install()
    registration.uninstall()
    assert list(bundle.rglob("*")) == [bundle / "Contents"]


def test_the_application_registers_itself_and_replaces_a_script_bundle(bundle, private_home, tmp_path, monkeypatch):
    assert "without asking" in registration.install()
    started_with = recording_program(tmp_path / "lsregister")
    monkeypatch.setattr(macos, "IS_APPLICATION", True)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "busviewer.app/Contents/MacOS/busviewer"))
    assert "without asking" not in registration.install()
    assert started_with() == ["-f", str(tmp_path / "busviewer.app")]
    assert snapshot(private_home) == {}
    assert "NSDocumentsFolderUsageDescription" in macos.bundle_information()


def test_a_copy_that_was_moved_is_not_registered(tmp_path, monkeypatch):
    assert not registration.is_installed()
    registration.install()
    assert registration.is_installed()
    monkeypatch.setattr(sys, "executable", str(tmp_path / "moved" / "busviewer"))
    assert not registration.is_installed()
    assert "no longer registered" in registration.uninstall()
