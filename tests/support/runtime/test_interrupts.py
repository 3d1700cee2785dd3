"""Ctrl-C, sent to a process that is deep in a compiled loop with no end."""

import subprocess
import sys

import pytest

SCRIPT = """
import signal, threading
import adaptive_therapy as at
from adaptive_therapy.control import motion
from adaptive_therapy.support.runtime.interrupts import Threads
from adaptive_therapy.support.runtime.jit import kernel

@kernel
def circle(flow, until):
    at = motion.Point(0.0, 0.5, 0.5, 0.0, motion.OFF)
    while at.t < until:
        at = motion.advance(flow, at, until)
    return at.t

from adaptive_therapy.game.flow import GameFlow
flow = GameFlow.of(at.Problem())
circle(flow, 1.0)

def on_alarm(*_):
    raise TimeoutError
signal.signal(signal.SIGALRM, on_alarm)
signal.signal(signal.SIGINT, signal.default_int_handler)

def stopped_by(number, work):
    threading.Timer(0.3, signal.pthread_kill, (threading.get_ident(), number)).start()
    try:
        work()
    except BaseException as error:
        print(type(error).__name__)

def in_threads():
    with Threads(3) as pool:
        list(pool.map(circle, [flow] * 9, [1e12] * 9))

stopped_by(signal.SIGINT, lambda: circle(flow, 1e12))
stopped_by(signal.SIGINT, in_threads)
stopped_by(signal.SIGALRM, lambda: circle(flow, 1e12))
print(circle(flow, 2.0))
"""


@pytest.mark.slow
def test_a_signal_stops_a_kernel_in_any_thread_and_does_it_no_harm(tmp_path):
    (script := tmp_path / "endless.py").write_text(SCRIPT)
    shown = subprocess.check_output([sys.executable, script], text=True, timeout=600)
    assert shown.split() == ["KeyboardInterrupt", "KeyboardInterrupt", "TimeoutError", "2.0"]
