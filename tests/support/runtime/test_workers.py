import os
import signal
import subprocess
import sys
from functools import partial

import psutil
import pytest

from adaptive_therapy.support.runtime.workers import KILLED, Failure, Workers

DIE = "__import__('os').kill(__import__('os').getpid(), 9)"


@pytest.mark.parametrize("count", [1, 2])
def test_an_error_loses_only_its_own_item(count):
    with Workers(count) as workers:
        results = dict(workers.each(int, ["1", "x", "3"]))
    assert (results["1"], results["3"]) == (1, 3)
    assert results["x"] == Failure("ValueError: invalid literal for int() with base 10: 'x'")


def test_an_item_that_kills_its_worker_loses_no_other():
    with Workers(2) as workers:
        results = dict(workers.each(eval, ["1", DIE, "3", "4"]))
    assert results == {"1": 1, DIE: KILLED, "3": 3, "4": 4}


def test_an_item_whose_worker_is_killed_once_is_done_again(tmp_path):
    once = f"1 if (p := __import__('pathlib').Path({str(tmp_path / 'x')!r})).exists() else "
    with Workers(2) as workers:
        assert [result for _, result in workers.each(eval, [f"{once}p.touch() or {DIE}"])] == [1]


def test_warnings_reach_the_parent():
    import warnings

    with Workers(2) as workers, pytest.warns(UserWarning, match="take care"):
        list(workers.each(partial(warnings.warn, stacklevel=1), ["take care"]))


def test_workers_do_not_outlive_a_killed_parent():
    code = (
        "import time; from adaptive_therapy.support.runtime.workers import Workers\n"
        "with Workers(2) as w:\n"
        "    for _ in w.each(time.sleep, [0, 600, 600]): print(flush=True)"
    )
    parent = subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE)
    parent.stdout.readline()
    assert len(psutil.Process(parent.pid).children()) >= 2
    os.kill(parent.pid, signal.SIGKILL)
    parent.communicate(timeout=120)  # the pipe closes once every child has gone
