import os
import sys
from pathlib import Path

from adaptive_therapy.errors import InputError
from adaptive_therapy.pipeline import home, jobs
from adaptive_therapy.pipeline.project import EXTENSIONS, FIGURES, Project


def refuse(cause):
    """Stop with one line, where an exception would have Snakemake print a traceback."""
    print(f"Error: {cause}", file=sys.stderr)
    raise SystemExit(2)


# The files are read by the package, which keeps 1e-5 a number and 007 a name, and rejects typos.
try:
    PROJECT = Project(*workflow.config_settings.configfiles, workflow.config_settings.config)
except InputError as error:
    refuse(error)

SETTINGS = PROJECT.settings
config.clear()
config.update(SETTINGS.model_dump(mode="json", exclude_unset=True, warnings=False))

RESULTS, PICTURES = PROJECT.results, PROJECT.pictures
TABLES = [
    f"{RESULTS}/tables/{n}.csv" for n in (*PROJECT.figures, "optima", "convergence", "claims")
]
SOURCE = {layer: home.stamp(layer, Path(RESULTS)) for layer in home.LAYERS}

# Scripts run under the first `python` on the path, which must be this one even if its
# environment is not activated. BLAS threads would only contend with the other jobs.
os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
os.environ["OPENBLAS_NUM_THREADS"] = "1"


wildcard_constraints:
    figure="|".join(FIGURES),
    extension="|".join(EXTENSIONS),
    grid=r"(paper|logit)-[\w.-]+",
    point=r"\d+",


onstart:
    global LOCK
    try:
        LOCK = jobs.lock(Path(RESULTS))
        if not workflow.non_local_exec:  # a cluster's nodes may be larger than this one
            PROJECT.check_memory()
    except InputError as error:
        refuse(error)
    jobs.sweep_up(Path(PICTURES), *Path(RESULTS).glob("*/"))


def pictures(*names):
    return [f"{PICTURES}/{name}.{suffix}" for name in names for suffix in ("png", "pdf")]


def own_table(name):
    return [] if name == "figure8" else [f"{RESULTS}/tables/{name}.csv"]


def grid_file(name):
    return f"{RESULTS}/grids/{name}.npz"


def policy_file(name):
    return f"{RESULTS}/policies/{name}.npz"


def policy_files(cases):
    return [policy_file(name) for name in dict.fromkeys(c.grid for c in cases if c.grid)]


def kernels(*kinds):
    """Wait for the kernels to be compiled, once, rather than compile them in every job."""
    return [f"{RESULTS}/kernels/{kind}" for kind in kinds]


def caption(name):
    return str(home.HOME / "workflow" / "report" / f"{name}.rst")


def watched(of):
    """A job's own slice of the settings. Snakemake notices changes to plain values only."""
    return {"given": of, "text": lambda wildcards: repr(of(wildcards))}
