"""Registration with macOS: a small application bundle that starts this Python."""

import plistlib
import shutil
from pathlib import Path

from busviewer.core.errors import BusviewerError
from busviewer.core.version import __version__
from busviewer.desktop.file_types import OFFERED_EXTENSIONS, OWN_TYPES, FileType
from busviewer.desktop.installed_files import Receipt, launcher_script, run_tool, write_file
from busviewer.desktop.resources import resource_path

_IDENTIFIER = "local.busviewer"
_RECEIPT = "Contents/Resources/busviewer-installed.json"
_LSREGISTER = "/System/Library/Frameworks/CoreServices.framework/Frameworks/LaunchServices.framework/Support/lsregister"


def is_installed() -> bool:
    return (_bundle() / _RECEIPT).exists()


def require_installable() -> None:
    if _bundle().exists() and not is_installed():
        message = "Another application already has this name; rename it or move it to the Trash."
        raise BusviewerError(message, code="output-exists", path=_bundle())


def install() -> str:
    bundle = _bundle()
    receipt = Receipt()
    receipt.note_absent([bundle])
    receipt.save(bundle / _RECEIPT)
    # Finder names the files in an event after the start, so a process that handed over and left would lose them.
    # It also keeps to one running copy of a bundle by itself.
    write_file(bundle / "Contents/MacOS/busviewer", launcher_script("--new-window"), 0o755)
    for name in ("busviewer", *(own.name for own in OWN_TYPES)):
        write_file(bundle / f"Contents/Resources/{name}.icns", resource_path(f"icons/{name}.icns").read_bytes())
    write_file(bundle / "Contents/Info.plist", plistlib.dumps(_bundle_information()))
    if run_tool(_LSREGISTER, "-f", bundle) is None:
        return f"Open {bundle} once, so that Finder learns of it."
    return ""


def uninstall() -> None:
    if is_installed():
        receipt = Receipt.load(_bundle() / _RECEIPT)
        run_tool(_LSREGISTER, "-u", _bundle())
        shutil.rmtree(_bundle())
        receipt.remove_empty_folders()


def _bundle() -> Path:
    return Path.home() / "Applications" / "busviewer.app"


def _bundle_information() -> dict[str, object]:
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
        # A script names no processor, and would be started under Rosetta, where native wheels do not load.
        "LSArchitecturePriority": ["arm64", "x86_64"],
        "UTExportedTypeDeclarations": [_declaration(own) for own in owned],
        "CFBundleDocumentTypes": [
            *(
                _opens(own.description, "Owner", LSItemContentTypes=[f"{_IDENTIFIER}.{own.name}"])
                | {"CFBundleTypeIconFile": f"{own.name}.icns"}
                for own in owned
            ),
            _opens("Folder", "Alternate", LSItemContentTypes=["public.folder"]),
            *(_opens(f"{end[1:].upper()} file", "Alternate", CFBundleTypeExtensions=[end[1:]]) for end in offered),
        ],
    }


def _opens(name: str, rank: str, **which: list[str]) -> dict[str, object]:
    return {"CFBundleTypeName": name, "CFBundleTypeRole": "Viewer", "LSHandlerRank": rank, **which}


def _declaration(own: FileType) -> dict[str, object]:
    return {
        "UTTypeIdentifier": f"{_IDENTIFIER}.{own.name}",
        "UTTypeDescription": own.description,
        "UTTypeConformsTo": ["public.data"],
        "UTTypeIconFile": f"{own.name}.icns",
        "UTTypeTagSpecification": {"public.filename-extension": [own.extension[1:]], "public.mime-type": own.mime_type},
    }
