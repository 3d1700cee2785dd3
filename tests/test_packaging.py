import re
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement

import adaptive_therapy as at


@pytest.fixture
def project(root):
    return tomllib.loads((root / "pyproject.toml").read_text())["project"]


def test_the_conda_environment_lists_the_projects_dependencies(root, project):
    listed = yaml.safe_load((root / "environment.yml").read_text())["dependencies"]
    needed = [*project["dependencies"], *project["optional-dependencies"]["notebooks"]]
    expected = {*needed, f"python{project['requires-python']}", "pip"}
    assert {entry for entry in listed if isinstance(entry, str)} == expected


def test_every_dependency_is_pinned_within_its_range(root, project):
    text = (root / "constraints.txt").read_text().lower().replace("_", "-")
    pins, extras = dict(re.findall(r"(.+)==(.+)", text)), project["optional-dependencies"]
    for line in [
        *project["dependencies"],
        *extras["dev"],
        *extras["notebooks"],
        *extras["cluster"],
    ]:
        assert pins[Requirement(line).name] in Requirement(line).specifier


def test_the_version_is_the_same_everywhere(root, project):
    citation = yaml.safe_load((root / "CITATION.cff").read_text())
    assert at.__version__ == project["version"] == citation["version"]
