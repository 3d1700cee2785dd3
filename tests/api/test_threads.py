"""Public objects shared between threads. A crash would end pytest, so a new process does it."""

import subprocess
import sys

import pytest

TOGETHER = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
import adaptive_therapy as at
sys.setswitchinterval(1e-5)

def together(*jobs):
    '''Each job twice, all begun at once. The two results of each must be equal.'''
    gate = threading.Barrier(2 * len(jobs))
    def run(job):
        gate.wait()
        return job()
    with ThreadPoolExecutor(2 * len(jobs)) as pool:
        found = list(pool.map(run, jobs * 2))
    assert found[: len(jobs)] == found[len(jobs) :] == [job() for job in jobs], found
"""


def run(code, folder):
    done = subprocess.run(
        [sys.executable, "-c", TOGETHER + code], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]


def test_threads_may_be_the_first_to_use_a_model(tmp_path):
    code = """
import gc
keys = at.Model.read("gompertz").to_dict()
for k in range(3):
    model = at.Model(**keys | {"failure": f"N > limit + {k}"})
    def lasts():
        time = at.simulate(model, None, "mtd").total_time
        gc.collect()
        return time
    together(lasts, lasts)
"""
    run(code, tmp_path)


@pytest.mark.slow
def test_threads_may_share_solutions_odds_and_runs_and_draw_and_save_them(tmp_path):
    code = """
import io, matplotlib
start, problem, model = (0.04, 0.9, 0.06), at.Problem(), at.Model.read("carrere")
style = dict(matplotlib.rcParams.copy())
solution, grid = at.solve(problem, resolution=40), at.solve(model, resolution=40)
odds, run = at.solve_noisy(problem, 0.3, 3), at.plan(problem, start)
def drawn(thing):
    thing.plot().savefig(picture := io.BytesIO(), format="raw", dpi=30)
    return hash(picture.getvalue())
def saved():
    solution.save("same.npz")
    return at.load("same.npz").value(start, refine=False)
together(
    lambda: solution.value(start), lambda: grid.value(), lambda: grid.policy((0.4, 0.5)),
    lambda: odds.sample(start, paths=50).total_time.tolist(), lambda: odds.probability(start),
    lambda: drawn(run), lambda: drawn(solution), lambda: drawn(grid), saved,
)
assert dict(matplotlib.rcParams.copy()) == style
"""
    run(code, tmp_path)
