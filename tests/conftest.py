import os
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from busviewer.bus.run import choices
from busviewer.codecs import backend as backends
from busviewer.codecs.backend import use_backend
from busviewer.codecs.compiled.loading import Loader
from busviewer.files.output import Output
from tests.support import BUSTOOLS, SHARED_DATA, SIMULATED

os.environ["QT_QPA_PLATFORM"] = "offscreen"
if "WINDIR" in os.environ:  # offscreen, Qt does not find Windows' fonts by itself
    os.environ.setdefault("QT_QPA_FONTDIR", os.path.join(os.environ["WINDIR"], "Fonts"))

# A shell starts background jobs with Ctrl-C ignored, as nohup does with hang-ups. The processes that tests
# interrupt would inherit that, and rightly never stop.
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP"):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """No test reads or changes the settings, caches or running window of the person who runs it."""
    home = tmp_path_factory.mktemp("home")
    on_windows = ("USERPROFILE", "APPDATA", "LOCALAPPDATA")
    for name in ("HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_CACHE_HOME", "XDG_RUNTIME_DIR", *on_windows):
        monkeypatch.setenv(name, str(home))
    monkeypatch.setattr(backends, "_loader", None)  # or one test's compiled codec would serve all that follow
    yield home
    use_backend(None)


@pytest.fixture(autouse=True)
def private_choices(monkeypatch):
    """What a test chooses for a run is forgotten afterwards, and is never written among the sample data."""
    written = []

    def noted_output(path, **options):
        if any(path.resolve().is_relative_to(folder.resolve()) for folder in (SHARED_DATA, SIMULATED)):
            raise PermissionError
        written.append(path.resolve())
        return Output(path, **options)

    monkeypatch.setattr(choices, "Output", noted_output)
    monkeypatch.setattr(choices, "_held", {})
    yield
    for path in filter(Path.is_file, written):
        path.unlink()


@pytest.fixture(params=["numpy", "python"])
def backend(request):
    use_backend(request.param)
    return request.param


@pytest.fixture(scope="session")
def compiled_cache(tmp_path_factory):
    """A value for XDG_CACHE_HOME that tests share, as compiling takes seconds."""
    if not find_spec("numba"):
        pytest.skip("numba is not installed")
    return tmp_path_factory.mktemp("compiled")


def ready_loader(cache, checks_bounds):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(cache))
        if checks_bounds:
            patch.setenv("NUMBA_BOUNDSCHECK", "1")
        loader = Loader()
        loader.load_now()
    assert loader.codec, loader.failure
    return loader


@pytest.fixture(scope="session")
def numba_loader(compiled_cache):
    return ready_loader(compiled_cache, checks_bounds=False)


@pytest.fixture(scope="session")
def checked_numba_loader(compiled_cache):
    return ready_loader(compiled_cache, checks_bounds=True)


@pytest.fixture(params=["numba", "numpy", "python"])
def busz_backend(request, monkeypatch):
    """Like `backend`, for tests of BUSZ."""
    if request.param == "numba":
        monkeypatch.setattr(backends, "_loader", request.getfixturevalue("numba_loader"))
    use_backend(request.param)
    return request.param


@pytest.fixture(scope="session")
def shared_data() -> Path:
    if not SHARED_DATA.is_dir():
        pytest.skip("the files that other tools wrote are not in ../shared/data")
    return SHARED_DATA


@pytest.fixture(scope="session")
def bustools():
    """Runs bustools, and returns what it printed."""
    if not BUSTOOLS.exists():
        pytest.skip("bustools 0.45.1 could not be fetched on this machine")

    def run(*arguments):
        return subprocess.run([BUSTOOLS, *map(str, arguments)], capture_output=True, check=True, timeout=120).stdout

    return run


@pytest.fixture(scope="session")
def cli():
    """Runs busviewer as a user would, and returns the finished process with its output as bytes."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "busviewer", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, timeout=300, **options)

    return run


@pytest.fixture(scope="session")
def demo(cli, tmp_path_factory):
    """The folder that `busviewer demo` leaves when there is no display. Copy it before changing anything."""
    folder = tmp_path_factory.mktemp("demo")
    process = cli("demo", folder)
    assert process.returncode == 0, process.stderr
    return folder
