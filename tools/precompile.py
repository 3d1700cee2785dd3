"""Have Python compile the modules that the pipeline uses, by importing them once.

uv leaves no bytecode, and compiling every installed file would take longer than the install.
With none, the first jobs would all compile the same modules at once; and where
PYTHONDONTWRITEBYTECODE is set, every later job and command would compile them again.
"""

import os
import subprocess
import sys

GROUPS = (
    "snakemake.cli, snakemake.workflow, snakemake.script, adaptive_therapy.pipeline.notebooks",
    "adaptive_therapy.cli.planning, adaptive_therapy.replication.claims, scipy.optimize",
    "adaptive_therapy.pipeline.results, adaptive_therapy.game.plots.summaries",
)
"""They share few libraries, so each gets a process."""

if __name__ == "__main__":
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    commands = ([sys.executable, "-c", f"import {modules}"] for modules in GROUPS)
    processes = [subprocess.Popen(command, env=environment) for command in commands]
    sys.exit(max(abs(process.wait()) for process in processes))
