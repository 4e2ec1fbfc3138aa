"""The manual's examples run, in order, in a folder of sample data. Its links lead somewhere."""

import ast
import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import busviewer
from busviewer.cli import COMMANDS
from tests.support import PROJECT, SIMULATED, not_on_windows

PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]
NOT_CODES = {"busviewer-worker", "on-list", "replaced-run"}  # and the words of the h5ad format:
NOT_CODES |= {"column-order", "encoding-type", "encoding-version", "numeric-scalar", "string-array"}


def examples(page, language):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE))


@pytest.mark.parametrize(
    ("page", "language"),
    [
        pytest.param(page, language, marks=[not_on_windows("has no bash")] if language == "sh" else [])
        for page in PAGES
        for language in ("sh", "python")
        if examples(page, language)
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_examples_run(page, language, demo, tmp_path):
    if language == "python" and ".reads()" in examples(page, language):
        pytest.importorskip("pysam", reason="pysam has no wheel for Windows")
    folder = shutil.copytree(demo, tmp_path / "demo")
    command = ["bash", "-eu"] if language == "sh" else [sys.executable]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    process = subprocess.run(
        [*command, "-c", examples(page, language)], cwd=folder, env=environment, capture_output=True
    )
    assert process.returncode == 0, process.stderr.decode()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_public_surface_is_documented():
    python, commands = ((PROJECT / "docs" / name).read_text("utf-8") for name in ("python.md", "command-line.md"))
    assert [name for name in busviewer.__all__ if f"`busviewer.{name}" not in python] == []
    assert [name for name in COMMANDS if f"busviewer {name}" not in commands] == []


def test_the_table_of_metrics_is_current():
    script = runpy.run_path(str(PROJECT / "scripts" / "write_metrics_table.py"))
    page = script["PAGE"].read_text("utf-8")
    assert script["with_current_table"](page) == page, "run scripts/write_metrics_table.py"
    assert script["with_current_table"](page.replace("| Saturation |", "| Stale |")) == page


def keys_in(value):
    if isinstance(value, list):
        return set().union(*map(keys_in, value))
    if isinstance(value, dict):
        return set(value) | keys_in(list(value.values()))
    return set()


def test_every_key_of_inspect_is_defined(cli, demo):
    calls = [
        [demo],
        [demo / "run", "-g", demo / "ref" / "t2g.txt"],
        [demo / "failed-run", "--onlists", demo / "lists"],
        [demo / "run" / "output.s.busz"],
        [demo / "run" / "output.s.busz.idx"],
        [SIMULATED / "kb" / "plate"],
        [demo / "mappability.bbm"],
        [demo / "chip"],
        [min((demo / "chip").glob("*.bam"))],
    ]
    keys = set()
    for call in calls:
        printed = json.loads(cli("inspect", "--json", *call).stdout)
        for lane in printed.get("lanes", []):  # its other keys are whatever the metadata has
            for key in set(lane) - {"flowcell", "lane"}:
                del lane[key]
        keys |= keys_in(printed)
    manual = "".join((PROJECT / "docs" / name).read_text("utf-8") for name in ("json.md", "metrics.md"))
    assert {"samples", "onlistsTried", "numTargets", "runs", "readGroups"} <= keys
    assert sorted(key for key in keys if f"`{key}`" not in manual) == []


def strings_and_codes():
    """All strings in the source, and those that are or look like a finding's code."""
    strings, codes = set(), set()
    for path in (PROJECT / "busviewer").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            named = []
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                strings.add(node.value)
                is_logic = path.relative_to(PROJECT).parts[1] not in ("cli", "demo", "desktop", "gui")
                named = [node] if is_logic and re.fullmatch(r"[a-z][a-z0-9]+(-[a-z][a-z0-9]+)+", node.value) else []
            elif isinstance(node, ast.Call):
                named = [word.value for word in node.keywords if word.arg == "code"]
                named += node.args[1:2] if node.args and "Severity." in ast.unparse(node.args[0])[:9] else []
            elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "default_code":
                named = [node.value]
            constants = (each.value for each in named if isinstance(each, ast.Constant))
            codes |= {code for code in constants if re.fullmatch(r"[a-z0-9-]+", str(code))}
    return strings, codes - NOT_CODES


def test_one_page_lists_every_code_and_no_other():
    page = (PROJECT / "docs" / "checks.md").read_text("utf-8")
    listed = {code for cell in re.findall(r"^\| (`.*?) \|", page, re.MULTILINE) for code in re.findall("`(.*?)`", cell)}
    strings, codes = strings_and_codes()
    assert (sorted(codes - listed), sorted(listed - strings)) == ([], [])


def test_the_modules_that_the_architecture_names_exist():
    named = re.findall(r"`([\w/]+\.py)`", (PROJECT / "docs" / "architecture.md").read_text("utf-8"))
    assert named
    assert [name for name in named if not any((top / name).exists() for top in (PROJECT, PROJECT / "busviewer"))] == []
