import shutil
import subprocess
import sys

import pytest
from clone import Clone


@pytest.mark.slow
def test_an_extension_takes_one_module_one_notebook_and_its_config(root, tmp_path):
    clone = Clone.of(root, tmp_path)
    for old in ("src/adaptive_therapy/extensions/barriers.py", "notebooks/barriers.ipynb"):
        shutil.copy(tmp_path / old, tmp_path / old.replace("barriers", "mine"))
    clone.edit("notebooks/mine.ipynb", 'Results(\\"barriers', 'Results(\\"mine')
    clone.edit(
        "config/config.yaml", "extensions:\n", "extensions:\n  mine: {start: S2, values: 0.1}\n"
    )
    clone.run("mine")
    assert (tmp_path / "figures/mine.png").exists()
    assert ",0.15,0.5,0.35," in (tmp_path / "results/tables/mine.csv").read_text()


def test_the_replication_imports_no_extension():
    code = (
        "import sys; from adaptive_therapy.pipeline.project import Project; Project()\n"
        "print([m for m in sys.modules if '.extensions.' in m or m in ('numba', 'pandas')])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
