import pytest

from busviewer.desktop import installed_files
from tests.desktop.desktop_support import linux_only


@linux_only
@pytest.mark.parametrize("users_own", [None, "/opt/lib"])
def test_the_desktops_programs_get_none_of_the_applications_libraries(monkeypatch, users_own):
    monkeypatch.setattr(installed_files, "IS_APPLICATION", True)
    monkeypatch.setenv("LD_LIBRARY_PATH", "/busviewer/_internal")
    monkeypatch.setenv("QT_PLUGIN_PATH", "/busviewer/_internal/PySide6/Qt/plugins")
    monkeypatch.delenv("LD_LIBRARY_PATH_ORIG", raising=False)
    if users_own:
        monkeypatch.setenv("LD_LIBRARY_PATH_ORIG", users_own)
    assert installed_files.run_tool("sh", "-c", 'printf %s "$LD_LIBRARY_PATH$QT_PLUGIN_PATH"') == (users_own or "")
