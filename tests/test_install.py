"""`make install`, with a stand-in for Python whose environments also know their place."""

import os
import shutil
import subprocess
import time

import pytest

PYTHON = """#!/bin/sh
[ "$2" = venv ] || exit 0
rm -rf .venv && mkdir -p .venv/bin && cp "$0" .venv/bin/python
printf '#!/bin/sh\\necho "pip 25 from %s/.venv/lib"\\n' "$(pwd -P)" >.venv/bin/pip
chmod +x .venv/bin/pip
"""


@pytest.fixture
def make(root, tmp_path):
    (tmp_path / "python3").write_text(PYTHON)
    (tmp_path / "python3").chmod(0o755)
    shutil.copytree(root / "tools", tmp_path / "Thèse de Zoé/tools")
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(root / name, tmp_path / "Thèse de Zoé")

    def make(name="Thèse de Zoé"):
        environment = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
        command = ["make", "install"]
        shown = subprocess.check_output(command, cwd=tmp_path / name, env=environment, text=True)
        return [line.split()[0] for line in shown.splitlines()]

    assert make() == ["Installing"]
    return make


@pytest.mark.parametrize("relocate", [shutil.copytree, shutil.move])
def test_a_copied_or_moved_environment_is_rebuilt_once(make, tmp_path, relocate):
    relocate(tmp_path / "Thèse de Zoé", tmp_path / "elsewhere")
    assert [make("elsewhere"), make("elsewhere")] == [["Rebuilding", "Installing"], []]


def test_new_contents_install_again_and_new_dates_do_not(make, tmp_path):
    pins = tmp_path / "Thèse de Zoé/constraints.txt"
    os.utime(pins, (time.time() + 5 * 3600,) * 2)
    assert make() == []
    pins.write_text("numpy==2.1.0")
    assert make() == ["Installing"]
