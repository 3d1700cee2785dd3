# Makes the code beside this workflow the code that runs, here and in every job.

import os
import shlex
import sys
from importlib.util import find_spec
from pathlib import Path

HERE = Path(str(workflow.current_basedir)).parents[1]


def put_first(variable, folder):
    os.environ[variable] = os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))


# A copied checkout's environment still points at the original.
if (own := HERE / "src/adaptive_therapy/__init__.py").is_file():
    installed = find_spec("adaptive_therapy")
    if not (installed and installed.origin and own.samefile(installed.origin)):
        sys.path.insert(0, str(HERE / "src"))
        put_first("PYTHONPATH", HERE / "src")

# Snakemake hands its interpreter's path to a shell unquoted, for scripts and for cluster jobs.
if os.name == "posix" and shlex.quote(sys.executable) != sys.executable:
    put_first("PATH", Path(sys.executable).parent)
    sys.executable = Path(sys.executable).name

if workflow.modifier.base_snakefile is None:  # as a module, the process is not ours
    import adaptive_therapy.support.runtime.short_lived
