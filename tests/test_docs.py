"""The manual's examples run, in order, in a folder of sample data. Its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import busviewer
from busviewer.cli import COMMANDS
from tests.support import PROJECT

PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]


def examples(page, language):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE))


@pytest.mark.parametrize(
    ("page", "language"),
    [(page, language) for page in PAGES for language in ("sh", "python") if examples(page, language)],
    ids=lambda value: getattr(value, "name", value),
)
def test_examples_run(page, language, demo, tmp_path):
    folder = shutil.copytree(demo, tmp_path / "demo")
    command = ["bash", "-eu"] if language == "sh" else [sys.executable]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    process = subprocess.run(
        [*command, "-c", examples(page, language)], cwd=folder, env=environment, capture_output=True
    )
    assert process.returncode == 0, process.stderr.decode()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_public_surface_is_documented():
    python, commands = ((PROJECT / "docs" / name).read_text() for name in ("python.md", "command-line.md"))
    assert [name for name in busviewer.__all__ if f"`busviewer.{name}" not in python] == []
    assert [name for name in COMMANDS if f"busviewer {name}" not in commands] == []
