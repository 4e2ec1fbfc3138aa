"""What must hold in every view of every kind of file."""

import ast
import gc
import importlib
import shutil
import weakref

import pytest
from PySide6.QtCore import QObject
from PySide6.QtWidgets import QComboBox, QLineEdit, QPlainTextEdit

from busviewer.gui.render import loaded_document
from busviewer.gui.tasks import Task, settle
from busviewer.gui.widgets.basic import Label, button, column, panel, row
from busviewer.registry import all_kinds, identify
from tests.gui.usability import FLAG, SCREENS, faults, window_on
from tests.gui.worker_watch import watching_workers
from tests.support import PROJECT, data_path, write_bus

SAMPLES = ["run/*.busz", "run/output.bus", "run/*.idx", "run", "*.bbm", "chip", "chip/*R20*.bam", "study"]
SHARED = [
    "bbm/small.bw",
    "kb",
    "kb/wrong-list",
    "kb/short-read",
    "kb/plate",
    "kb/nascent",
    "cells/metrics.csv.gz",
    "cells/merged.bam",
    "cells/mondrian-nextflow",
]
# The code of commands that the window lacks, and the sample's record of the commands that would have made it.
NEVER_IN_THE_WINDOW = ("cli/", "desktop/", "bus/text.py", "bus/allowlist.py", "codecs/backend.py", "demo/run.py")
# Other programs' flags, and answers to what only the command line can ask for.
NOT_ADVICE_FOR_THE_WINDOW = (
    "zstd -d",
    "samtools view",
    "which --json lists",
    "not pipes",
    "With --salvage",
    "a folder with -o",
    "A track has no barcodes",
)

pytestmark = pytest.mark.usefixtures("qapp", "qtbot")


@pytest.fixture(scope="module")
def sample(demo, tmp_path_factory):
    study = tmp_path_factory.mktemp("study")
    for name in ("first", "second"):
        shutil.copy(demo / "run" / "matrix.ec", write_bus(study / name / "output.bus", [(1, 2, 3, 4)]).parent)
    return lambda pattern: study if pattern == "study" else min(demo.glob(pattern))


def faults_of_views(screen, path):
    with window_on(screen, path) as window:
        document, found = loaded_document(window), []
        for name in document.view_names():
            document.show_view(name)
            found += [f"{name}: {fault}" for fault in faults(window)]
        assert window.file_tabs()[0].failure is None
        return found


def test_the_samples_cover_every_kind(sample):
    assert {identify(sample(pattern)).document for pattern in SAMPLES} == {kind.document for kind in all_kinds()}


@pytest.mark.parametrize("screen", SCREENS)
@pytest.mark.parametrize("pattern", SAMPLES)
def test_views_fit_a_laptop_and_work_by_keyboard(sample, pattern, screen):
    assert faults_of_views(screen, sample(pattern)) == []


@pytest.mark.parametrize("screen", SCREENS)
@pytest.mark.parametrize("name", SHARED)
def test_so_do_those_of_files_that_other_tools_made(name, screen):
    assert faults_of_views(screen, data_path(name)) == []


@pytest.mark.parametrize("screen", SCREENS)
def test_so_do_the_welcome_screen_and_the_converter(demo, screen):
    with window_on(screen) as window:
        window.welcome.set_recent([str(demo / f"{number}.bus") for number in range(10)])
        assert faults(window) == []
        window.show_converter().add_paths([demo / "run", demo / "mappability.bbm"])
        assert faults(window) == []


def test_a_bad_view_is_found_out():
    squeezed = Label("A label with no room, which says to use --force")
    squeezed.setFixedWidth(30)
    trap = QPlainTextEdit(accessibleName="Trap")
    with window_on("900x450") as window:
        window.welcome.layout().addWidget(panel(column(row(squeezed, QLineEdit()), trap, button("Last" * 50, print))))
        found = "\n".join(faults(window))
    for fault in ("cut short", "no accessible name", "Tab does not reach", "names a flag", "the window needs"):
        assert fault in found


@pytest.mark.parametrize("pattern", SAMPLES)
def test_workers_leave_qt_alone_and_a_closed_document_is_freed(window, open_document, sample, qtbot, pattern):
    with watching_workers() as touched:
        document = open_document(sample(pattern))
        for name in document.view_names():
            document.show_view(name)
            settle()
        remains = [weakref.ref(each) for each in (document, *map(document.view, document.view_names()))]
        del document
        window.close_current_tab()
        settle()
    assert touched == set()
    qtbot.waitUntil(lambda: not any(remain() is not None for remain in remains))


def test_a_control_that_was_never_placed_does_not_keep_its_document(window, open_document, tmp_path):
    document = open_document(write_bus(tmp_path / "x.bus", []))
    document.unplaced = QComboBox()
    document.unplaced.activated.connect(lambda place, held=document: held)
    remains = weakref.ref(document)
    del document
    window.close_current_tab()
    settle()
    gc.collect()
    assert remains() is None


def test_a_failure_that_a_tab_has_shown_does_not_keep_its_document(window, open_document, tmp_path):
    document = open_document(write_bus(tmp_path / "x.bus", []))
    document.run(lambda job, held=document: identify(tmp_path / "missing"), print)
    settle()
    (tab,), remains = window.file_tabs(), weakref.ref(document)
    del document
    window.close_current_tab()
    settle()
    gc.collect()
    assert tab.failure
    assert remains() is None


@pytest.mark.parametrize(
    "work",
    [
        lambda job: importlib.import_module("busviewer.gui.theme"),
        lambda job: importlib.import_module("PySide6.QtCore"),
        lambda job: QObject.__name__,
    ],
    ids=["our module", "Qt's module", "Qt's class"],
)
def test_a_worker_that_touches_qt_is_found_out(window, work):
    with watching_workers() as touched:
        Task(window, work, lambda _: None)
        settle()
    assert touched


def test_no_text_that_can_reach_the_window_names_a_flag():
    """Below the command line, only the first half of an `Advice` may."""
    found = []
    for path in (PROJECT / "busviewer").rglob("*.py"):
        if not (name := path.relative_to(PROJECT / "busviewer").as_posix()).startswith(NEVER_IN_THE_WINDOW):
            texts = _texts(ast.parse(path.read_text(encoding="utf-8")))
            found += [f"{name}: {text.value}" for text in texts if _advises_a_flag(text.value)]
    assert not found, "\n".join(found)


def _advises_a_flag(text):
    return " " in text.strip() and FLAG.search(text) and not any(words in text for words in NOT_ADVICE_FOR_THE_WINDOW)


def _texts(node):
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node
    elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Advice":
        for part in (*node.args[1:], *(each.value for each in node.keywords if each.arg == "window")):
            yield from _texts(part)
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):  # a docstring
        for part in ast.iter_child_nodes(node):
            yield from _texts(part)
