import os
import pty
import signal
import subprocess
import sys

from adaptive_therapy.support.runtime import progress


def test_a_log_gets_no_progress(capsys, monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE", 0)
    with progress.progress("solving") as report:
        report("pass 1")
    assert capsys.readouterr().err == ""


def test_a_terminal_shows_progress_and_ctrl_c_stops_the_solve(tmp_path):
    screen, terminal = pty.openpty()
    slow = ["--method", "paper", "--d-max", "0.1", "--b-a", "4", "--cores", "2"]
    command = [sys.executable, "-m", "adaptive_therapy", "solve", *slow]
    process = subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    shown = b""
    while b"solving" not in shown:
        shown += os.read(screen, 1000)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert b"solving (paper" in shown
    assert list(tmp_path.iterdir()) == []
