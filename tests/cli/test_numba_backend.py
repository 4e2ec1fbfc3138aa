"""When the compiled codec is loaded or made, and that nothing which goes wrong there harms a job."""

import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

from busviewer.bus.format.open_records import open_records
from busviewer.cli import main
from busviewer.codecs import backend
from busviewer.codecs.compiled import loading
from busviewer.codecs.compiled.busz_block import CompiledCodec
from busviewer.codecs.compiled.code_cache import CodeCache
from busviewer.codecs.compiled.compilation import Compilation
from busviewer.core.job import Job
from tests.bus.record_files import block_offsets, overwrite, piped, sorted_records, write_busz
from tests.support import PROJECT, needs_permissions, needs_signals, not_on_windows, pack_records, write_bus

RECORDS = sorted_records(230)


@pytest.fixture
def busz(tmp_path):
    return write_busz(tmp_path / "x.busz", RECORDS)


@pytest.fixture
def cache(private_home):
    return private_home / "busviewer" / "compiled"


@pytest.fixture
def filled_cache(cache, compiled_cache, numba_loader):
    shutil.copytree(compiled_cache / "busviewer" / "compiled", cache)
    return cache


@pytest.fixture
def every_file_is_large(busz, monkeypatch):
    monkeypatch.setattr(backend, "WORTH_LOADING", 0)
    monkeypatch.setattr(loading, "WORTH_COMPILING", 0)


@pytest.fixture
def compiled_calls(monkeypatch):
    """The name of each method that has run machine code on blocks."""
    calls = set()

    def note(name):
        method = getattr(CompiledCodec, name)
        monkeypatch.setattr(CompiledCodec, name, lambda *arguments: calls.add(name) or method(*arguments))

    note("decode_if_valid")
    note("encode_blocks")
    return calls


@pytest.fixture
def false_package(tmp_path, monkeypatch, compiled_cache):
    """Puts a package before the installed one. Each import adds its process id to the file that is returned."""

    def place(name, source):
        folder, imports = tmp_path / "packages" / name, tmp_path / "imports"
        folder.mkdir(parents=True)
        imports.touch()
        noting = f"import os, time\nwith open({str(imports)!r}, 'a') as file: print(os.getpid(), file=file)\n"
        (folder / "__init__.py").write_text(noting + source, encoding="utf-8")
        monkeypatch.syspath_prepend(folder.parent)
        monkeypatch.setenv("PYTHONPATH", str(folder.parent))
        return imports

    return place


def decompresses(busz, *flags):
    """As a new process would."""
    backend._loader = None
    target = busz.with_suffix(".bus")
    status = main(["decompress", str(busz), "-o", str(target), "--force", *flags])
    return status == 0 and target.read_bytes().endswith(pack_records(RECORDS))


def first_importer(imports):
    deadline = time.monotonic() + 60
    while not imports.read_text().endswith("\n"):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return int(imports.read_text().split()[0])


def test_a_small_file_imports_neither_numba_nor_llvmlite(busz, cli, false_package):
    false_package("numba", "")
    imports = false_package("llvmlite", "")
    for command in ("check", "inspect", "text"):
        assert cli(command, busz).returncode == 0
    assert imports.read_text() == ""


def test_showing_rows_of_a_large_file_loads_nothing(busz, every_file_is_large):
    with open_records(busz) as source:
        assert bytes(source.read(0, 120)) == pack_records(RECORDS[:120])
    assert backend._loader is None


@pytest.mark.parametrize("command", ["check", "inspect", "text", "decompress", "sort -o sorted.bus"])
def test_a_large_file_is_read_by_the_cached_code(
    command, busz, filled_cache, every_file_is_large, compiled_calls, monkeypatch
):
    monkeypatch.chdir(busz.parent)
    assert main([*command.split(), busz.name]) == 0
    assert compiled_calls == {"decode_if_valid"}
    assert "numba" not in sys.modules


def test_a_sort_in_little_memory_loads_no_code(busz, filled_cache, every_file_is_large, compiled_calls, monkeypatch):
    monkeypatch.chdir(busz.parent)
    assert main(["sort", "-m", "100M", "-o", "sorted.bus", busz.name]) == 0
    assert compiled_calls == set()


@not_on_windows("has no named pipes among its files")
def test_a_long_pipe_is_read_by_the_cached_code(busz, filled_cache, every_file_is_large, compiled_calls):
    with piped(busz.read_bytes()) as pipe:
        assert main(["check", str(pipe)]) == 0
    assert compiled_calls == {"decode_if_valid"}


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_terminal_is_told_of_the_wait(is_terminal, busz, every_file_is_large, false_package, capsys, monkeypatch):
    false_package("numba", "time.sleep(2)")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    assert decompresses(busz)
    assert ("for the faster codec to compile" in capsys.readouterr().err) == is_terminal


def test_another_backend_is_kept_to(busz, filled_cache, every_file_is_large, compiled_calls):
    assert decompresses(busz, "--backend", "numpy")
    assert not compiled_calls


def test_archiving_counting_and_restoring(demo, filled_cache, every_file_is_large, compiled_calls, tmp_path):
    vault, restored = tmp_path / "vault", tmp_path / "restored"
    for arguments in (
        ["archive", demo / "run", "-o", vault],
        ["convert", vault / "run", tmp_path / "counts.h5ad"],
        ["restore", vault, "-o", restored],
    ):
        backend._loader = None
        compiled_calls.clear()
        assert main(list(map(str, arguments))) == 0
        assert "decode_if_valid" in compiled_calls
    assert (restored / "run" / "output.s.bus").read_bytes() == (demo / "run" / "output.s.bus").read_bytes()


def test_a_large_output_is_encoded_by_the_cached_code(filled_cache, every_file_is_large, compiled_calls, tmp_path):
    bus = write_bus(tmp_path / "long.bus", RECORDS * 4000)
    for name, flags in (("first.busz", ["--backend", "numpy"]), ("second.busz", [])):
        assert main(["compress", str(bus), "-o", str(tmp_path / name), "-t", "1", *flags]) == 0
    assert compiled_calls == {"encode_blocks"}
    assert (tmp_path / "first.busz").read_bytes() == (tmp_path / "second.busz").read_bytes()


def test_damage_gives_the_words_and_status_of_numpy(busz, cli, filled_cache):
    overwrite(busz, block_offsets(busz.read_bytes())[2] + 8, bytes(24))
    for command in (["check"], ["text"], ["decompress", "-p"], ["decompress", "-p", "--salvage"]):
        ours, theirs = (cli(*command, busz, "--backend", name) for name in ("numba", "numpy"))
        assert (ours.returncode, ours.stdout, ours.stderr) == (1, theirs.stdout, theirs.stderr)
        assert theirs.returncode == 1


def test_damaged_code_is_made_again_while_numpy_works(busz, filled_cache, every_file_is_large, compiled_calls):
    for path in filled_cache.iterdir():
        overwrite(path, 1000, b"damage")
    assert decompresses(busz)
    assert not compiled_calls
    assert decompresses(busz)
    assert compiled_calls


def test_several_processes_compile_at_once_whatever_numbas_settings(busz, cache, compiled_cache):
    command = [sys.executable, "-m", "busviewer", "decompress", "-p", "--backend", "numba", busz]
    settings = [{}, {"NUMBA_DISABLE_JIT": "1", "NUMBA_DUMP_IR": "1"}]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | each) for each in settings]
    assert [process.communicate()[0].endswith(pack_records(RECORDS)) for process in processes] == [True, True]
    assert len(list(cache.iterdir())) == 1


def test_a_cache_that_cannot_be_written(busz, private_home, compiled_cache, every_file_is_large, compiled_calls):
    (private_home / "busviewer").write_text("a file, which stops root too")
    assert decompresses(busz)
    assert backend._loader._compilation is None  # as its code would be lost, it is not worth making
    assert decompresses(busz, "--backend", "numba")
    assert compiled_calls


@not_on_windows("has no limit on a file's size")
def test_no_job_waits_for_code_that_the_cache_has_no_room_for(busz, false_package, every_file_is_large):
    import resource

    imports = false_package("numba", "")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, limits[1]))
    try:
        assert decompresses(busz)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert imports.read_text() == ""


def test_a_filled_cache_is_only_read(busz, filled_cache, every_file_is_large, compiled_calls, monkeypatch):
    monkeypatch.setattr(CodeCache, "can_be_written", lambda _: False)
    monkeypatch.delattr(CodeCache, "write")
    assert decompresses(busz)
    assert compiled_calls


@needs_permissions
def test_code_that_another_user_left_is_not_run(monkeypatch):
    cache = CodeCache()
    cache.write(b"code")
    assert cache.read() == b"code"
    fields = list(os.stat(__file__))
    fields[4] = os.geteuid() + 1
    monkeypatch.setattr(os, "fstat", lambda _: os.stat_result(fields))
    assert cache.read() is None


def test_a_numba_that_fails_is_tried_again_and_named_on_request(busz, false_package, every_file_is_large, capsys):
    imports = false_package("numba", "raise ImportError('Numba needs NumPy 1.0 or less.')")
    assert decompresses(busz)
    assert decompresses(busz)
    assert len(imports.read_text().split()) == 1
    assert "numba" not in capsys.readouterr().err.replace(str(busz.parent), "")
    backend._loader = None
    assert main(["check", str(busz), "--backend", "numba"]) == 2
    assert "does not work: ImportError: Numba needs NumPy 1.0 or less. Reinstall" in capsys.readouterr().err


@pytest.mark.parametrize("source", ["raise MemoryError", "os._exit(9)"])
def test_a_compilation_that_fails_is_tried_once_a_day(busz, cache, false_package, every_file_is_large, source):
    imports = false_package("numba", source)
    assert decompresses(busz)
    assert decompresses(busz)
    assert len(imports.read_text().split()) == 1
    yesterday = time.time() - 25 * 3600
    os.utime(next(cache.iterdir()), (yesterday, yesterday))
    assert decompresses(busz)
    assert decompresses(busz)
    assert len(imports.read_text().split()) == 2


def test_a_failure_leaves_the_code_that_another_process_has_made(false_package):
    false_package("numba", "raise MemoryError")
    cache = CodeCache()
    cache.write(b"code")
    compilation = Compilation(cache)
    compilation.wait()
    assert (compilation.failure, cache.read()) == ("MemoryError", b"code")


@pytest.mark.parametrize(
    ("package", "source", "cause"),
    [("numba", "os._exit(9)", b"status 9"), ("llvmlite", "raise OSError('no library')", b"OSError: no library")],
)
def test_other_failures_are_named_on_request(busz, cli, false_package, package, source, cause):
    false_package(package, source)
    result = cli("check", busz, "--backend", "numba")
    assert (result.returncode, cause in result.stderr) == (2, True)


def test_without_numba(busz, every_file_is_large, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.setattr(backend, "numba_is_installed", backend.numba_is_installed.__wrapped__)
    assert decompresses(busz)
    assert backend._loader is None
    assert main(["check", str(busz), "--backend", "numba"]) == 2
    assert "needs numba: install busviewer's extra [fast]" in capsys.readouterr().err


def test_the_application_does_not_ask_for_an_extra_of_its_own(busz, monkeypatch, capsys):
    monkeypatch.setattr(backend, "IS_APPLICATION", True)
    assert main(["check", str(busz), "--backend", "numba"]) == 2
    assert "This application has no numba backend: leave out --backend" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "ending"), [((), b", with numba for large BUSZ files"), (("--backend", "numpy"), b"")]
)
def test_the_version_says_when_large_files_get_it(cli, false_package, flags, ending):
    imports = false_package("numba", "")
    assert cli("--version", *flags).stdout.rstrip().endswith(b" (numpy backend)" + ending)
    assert imports.read_text() == ""


def test_the_version_names_it(cli, filled_cache):
    assert cli("--version", "--backend", "numba").stdout.rstrip().endswith(b"(numba backend)")


@needs_signals
def test_the_window_waits_for_no_compilation_even_at_its_end(busz, false_package):
    imports = false_package("numba", "time.sleep(600)")
    with backend.ending_compilation(may_wait=False):
        backend.use_backend("numba", may_wait=False)
        with open_records(busz) as source:
            assert b"".join(source.map_records(bytes, Job(), "Reading", 2)) == pack_records(RECORDS)
        compiler = first_importer(imports)
    with pytest.raises(ProcessLookupError):
        os.kill(compiler, 0)


@needs_signals
def test_ctrl_c_ends_the_compilation_too(busz, false_package, cache):
    imports = false_package("numba", "time.sleep(600)")
    command = [sys.executable, "-m", "busviewer", "decompress", "--backend", "numba", busz]
    with subprocess.Popen(command, stderr=subprocess.PIPE, cwd=PROJECT) as process:
        compiler = first_importer(imports)
        process.send_signal(signal.SIGINT)
        assert (process.communicate(timeout=60)[1], process.returncode) == (b"", -signal.SIGINT)
    with pytest.raises(ProcessLookupError):
        os.kill(compiler, 0)
    assert not busz.with_suffix(".bus").exists()
    assert list(cache.iterdir()) == []
