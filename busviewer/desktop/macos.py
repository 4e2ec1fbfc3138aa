"""Registration with macOS: of the built application, or else of a small bundle that starts this Python."""

import plistlib
import shutil
import sys
from pathlib import Path

from busviewer.core.errors import BusviewerError
from busviewer.core.version import IS_APPLICATION, __version__
from busviewer.desktop.file_types import OFFERED_EXTENSIONS, OWN_TYPES, FileType
from busviewer.desktop.installed_files import Receipt, has_content, launcher_script, run_tool, write_file
from busviewer.desktop.resources import resource_path

_IDENTIFIER = "local.busviewer"
_LAUNCHER = "Contents/MacOS/busviewer"
_RECEIPT = "Contents/Resources/busviewer-installed.json"
_LSREGISTER = "/System/Library/Frameworks/CoreServices.framework/Frameworks/LaunchServices.framework/Support/lsregister"
# macOS shows the text under each key when it asks the user to let busviewer into that place.
_PROTECTED_PLACES = [
    f"NS{place}UsageDescription"
    for place in ("DocumentsFolder", "DesktopFolder", "DownloadsFolder", "NetworkVolumes", "RemovableVolumes")
]
_ABOUT_SCRIPTS = (
    "macOS may block this copy of busviewer from Documents, Desktop and Downloads without asking you. "
    "If it does, use the application that the manual describes."
)


def is_installed() -> bool:
    """Finder registers the built application by itself."""
    return IS_APPLICATION or _has_script_bundle()


def starts_this_copy() -> bool:
    return IS_APPLICATION or has_content(_bundle() / _LAUNCHER, launcher_script("--new-window"))


def require_installable() -> None:
    if not IS_APPLICATION and _bundle().exists() and not _has_script_bundle():
        message = "Another application already has this name; rename it or move it to the Trash."
        raise BusviewerError(message, code="output-exists", path=_bundle())


def install() -> str:
    bundle = _application() if IS_APPLICATION else _write_script_bundle()
    remarks = [] if IS_APPLICATION else [_ABOUT_SCRIPTS]
    if run_tool(_LSREGISTER, "-f", bundle) is None:
        remarks.append(f"Open {bundle} once, so that Finder registers it.")
    return " ".join(remarks)


def _write_script_bundle() -> Path:
    bundle = _bundle()
    receipt = Receipt()
    receipt.note_absent([bundle])
    receipt.save(bundle / _RECEIPT)
    # Finder sends the file names in an event after the start, so a process that handed over to another window and
    # exited would lose them. Finder itself makes sure that only one copy of a bundle runs.
    write_file(bundle / _LAUNCHER, launcher_script("--new-window"), 0o755)
    for name in ("busviewer", *(own.name for own in OWN_TYPES)):
        write_file(bundle / f"Contents/Resources/{name}.icns", resource_path(f"icons/{name}.icns").read_bytes())
    # Without an architecture, a script is started under Rosetta, where native wheels do not load.
    information = bundle_information() | {"LSArchitecturePriority": ["arm64", "x86_64"]}
    write_file(bundle / "Contents/Info.plist", plistlib.dumps(information))
    return bundle


def uninstall() -> None:
    if IS_APPLICATION:
        run_tool(_LSREGISTER, "-u", _application())
    if _has_script_bundle():
        receipt = Receipt.load(_bundle() / _RECEIPT)
        run_tool(_LSREGISTER, "-u", _bundle())
        shutil.rmtree(_bundle())
        receipt.remove_empty_folders()


def _bundle() -> Path:
    return Path.home() / "Applications" / "busviewer.app"


def _has_script_bundle() -> bool:
    return (_bundle() / _RECEIPT).exists()


def _application() -> Path:
    return Path(sys.executable).parents[2]  # the program is in Contents/MacOS


def bundle_information() -> dict[str, object]:
    """The content of the bundle's Info.plist."""
    owned = [own for own in OWN_TYPES if own.has_own_extension]
    offered = [*OFFERED_EXTENSIONS, *(own.last_extension for own in OWN_TYPES if own not in owned)]
    return {
        "CFBundleName": "busviewer",
        "CFBundleIdentifier": f"{_IDENTIFIER}.busviewer",
        "CFBundleExecutable": "busviewer",
        "CFBundleIconFile": "busviewer.icns",
        "CFBundlePackageType": "APPL",
        "CFBundleInfoDictionaryVersion": "6.0",
        "CFBundleShortVersionString": __version__,
        "CFBundleVersion": __version__,
        "NSHighResolutionCapable": True,
        **dict.fromkeys(
            _PROTECTED_PLACES, "busviewer reads the files that you open there, and the other files of their run."
        ),
        "UTExportedTypeDeclarations": [_declaration(own) for own in owned],
        "CFBundleDocumentTypes": [
            *(
                _document_type(own.description, "Owner", LSItemContentTypes=[f"{_IDENTIFIER}.{own.name}"])
                | {"CFBundleTypeIconFile": f"{own.name}.icns"}
                for own in owned
            ),
            _document_type("Folder", "Alternate", LSItemContentTypes=["public.folder"]),
            *(
                _document_type(f"{end[1:].upper()} file", "Alternate", CFBundleTypeExtensions=[end[1:]])
                for end in offered
            ),
        ],
    }


def _document_type(name: str, rank: str, **which: list[str]) -> dict[str, object]:
    return {"CFBundleTypeName": name, "CFBundleTypeRole": "Viewer", "LSHandlerRank": rank, **which}


def _declaration(own: FileType) -> dict[str, object]:
    return {
        "UTTypeIdentifier": f"{_IDENTIFIER}.{own.name}",
        "UTTypeDescription": own.description,
        "UTTypeConformsTo": ["public.data"],
        "UTTypeIconFile": f"{own.name}.icns",
        "UTTypeTagSpecification": {"public.filename-extension": [own.extension[1:]], "public.mime-type": own.mime_type},
    }
