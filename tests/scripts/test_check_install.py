import pytest

from scripts.check_install import lowest_versions

PYPROJECT = """
[project]
dependencies = ["numpy>=2.0", "Qt!=6.9.1,>=6.8.0.2", "elsewhere>=1; sys_platform == 'none'", {}]
optional-dependencies.dev = ["pytest~=8.2", "types-PyYAML"]
"""


def test_the_lowest_versions_are_the_bounds():
    assert lowest_versions(PYPROJECT.format("")) == ["numpy==2.0", "Qt==6.8.0.2", "pytest==8.2"]


def test_a_dependency_must_have_a_bound():
    with pytest.raises(SystemExit, match="no lowest version of tqdm"):
        lowest_versions(PYPROJECT.format('"tqdm"'))
