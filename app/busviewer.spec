"""PyInstaller's recipe. It makes a folder, not a single file: that starts sooner, and Qt's libraries stay replaceable."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(SPECPATH).parent))

from app import contents, notices
from busviewer.desktop.resources import resource_path

contents.leave_out_unused_qt_plugins()
analysis = Analysis(
    [str(contents.PROJECT / "app" / "launch.py")],
    pathex=[str(contents.PROJECT)],
    binaries=contents.system_libraries(),
    datas=contents.data_files(),
    hiddenimports=contents.modules_imported_by_name(),
    excludes=contents.excluded_modules(),
)
analysis.datas = [entry for entry in analysis.datas if contents.is_needed(entry[0])]
analysis.binaries = [entry for entry in analysis.binaries if contents.is_needed(entry[0])]
notices.write(Path(workpath, notices.NAME), [*analysis.pure, *analysis.binaries, *analysis.datas])
analysis.datas.append((notices.NAME, str(Path(workpath, notices.NAME)), "DATA"))

modules = PYZ(analysis.pure)


def program(name: str, console: bool) -> EXE:
    icon = str(resource_path("icons/busviewer.ico")) if sys.platform == "win32" else None
    return EXE(modules, analysis.scripts, exclude_binaries=True, name=name, console=console, icon=icon, upx=False)


# On macOS a "console" program would have no Dock icon. The other kind still prints when a terminal starts it.
programs = [program("busviewer", console=sys.platform != "darwin")]
if sys.platform == "win32":
    programs.append(program("busviewer-window", console=False))
folder = COLLECT(*programs, analysis.binaries, analysis.datas, name="busviewer", upx=False)

if sys.platform == "darwin":
    from busviewer.desktop.macos import bundle_information

    information = bundle_information()
    BUNDLE(
        folder,
        name="busviewer.app",
        icon=str(resource_path("icons/busviewer.icns")),
        bundle_identifier=information["CFBundleIdentifier"],
        info_plist=information,
    )
