"""What the jobs of the full run really used, against what the workflow says of them."""

import json
import re
import subprocess
import sys

import pytest

from adaptive_therapy import extensions
from adaptive_therapy.pipeline import jobs
from adaptive_therapy.replication import summary
from adaptive_therapy.support.runtime import sources


@pytest.fixture(
    scope="module", params=["barriers", pytest.param("extensions", marks=pytest.mark.full)]
)
def planned(request, results, root, alone):
    """The log, the stamp and the memory of every job."""
    command = [sys.executable, "-m", "snakemake", "all", *request.param.split(), "-n", "--forceall"]
    with alone():
        shown = subprocess.check_output(command, cwd=root, text=True)
    found = re.findall(
        r"input: results/stamps/([\w.-]+).*\n.*\n +log: (.*)(?s:.*?)mem_mb=(\d+)", shown
    )
    assert len(found) > 70
    return [(stamp, jobs.usage(root / log), int(mb)) for stamp, log, mb in found]


def test_no_job_takes_more_memory_than_it_asks_for(planned):
    assert [(stamp, used["mb"], mb) for stamp, used, mb in planned if used["mb"] > mb] == []


def test_no_job_loads_a_module_that_its_stamp_does_not_cover(planned, root):
    for stamp, used, _ in planned:
        script, _, more = stamp.partition("-")
        if not (root / "workflow/scripts" / f"{script}.py").exists():
            continue  # compiling gives no result
        code = (root / "workflow/scripts" / f"{script}.py").read_text()
        if script == "notebook":
            cells = json.loads((root / "notebooks" / f"{more}.ipynb").read_text())["cells"]
            code += "\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "code")
        elif more:
            code += f"import adaptive_therapy.{more}"
        loaded = {sources.file_of(name) for name in used["modules"]}
        beyond = loaded - sources.needed_by(code.encode(), drawing=script == "notebook")
        assert {path for path in beyond if path.name != "__init__.py"} == set(), stamp


def test_no_job_of_the_replication_loads_code_for_models_or_noise(planned):
    loaded = {
        name for stamp, used, _ in planned if _is_replication(stamp) for name in used["modules"]
    }
    assert "adaptive_therapy.replication.claims" in loaded
    assert not [name for name in loaded if name.split(".")[1] in ("models", "noise")]


def _is_replication(stamp):
    return not stamp.endswith(extensions.NAMES)


def test_a_run_ends_with_the_headline_the_verdicts_and_the_report(results):
    headline, verdicts, report = summary.findings(results).splitlines()
    assert re.findall(r"\d\.\d+", headline) == ["2.249", "2.25", "5.460", "5.45"]
    assert verdicts == "Of 100 claims, 76 are reproduced and 24 differ."
    assert report == f"Report: {results / 'report.html'}"
