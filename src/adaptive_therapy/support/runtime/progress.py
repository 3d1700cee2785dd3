"""One line of progress on a terminal, and nothing in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

Report = Callable[[str], None]
"""Receives a line of progress now and then."""

PATIENCE = 0.5
"""Seconds before the first line, so that quick work shows none."""
REFRESH = 0.1
"""The fewest seconds between two lines, so that a quick loop is not slowed by the terminal."""
ERASE_LINE = "\r\x1b[K"

_silent = False
_notices_in_logs = False
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """Send this thread's progress to `listener` instead, which may raise to stop the work."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def silence() -> None:
    """Show no progress from this process."""
    global _silent
    _silent = True


def speak_up() -> None:
    """Put notices in a log too. A command may; a library should not."""
    global _notices_in_logs
    _notices_in_logs = True


@cache
def notice(text: str) -> None:
    """Say something once, if anyone is watching."""
    if listener := _listener.get():
        listener(text)
    elif _on_terminal():
        print(f"{ERASE_LINE}{text}", file=sys.stderr, flush=True)
    elif _notices_in_logs and not _silent:
        print(text, file=sys.stderr, flush=True)


def _on_terminal() -> bool:
    return not _silent and sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def progress(title: str) -> Iterator[Callable[[str], None]]:
    """Give a function that shows its text after `title`. The line is erased at the end."""
    if listener := _listener.get():
        yield lambda text: listener(f"{title}: {text}")
        return
    stream, began = sys.stderr, time.monotonic()
    terminal = _on_terminal()
    due, shown = began + PATIENCE, False

    def report(text: str) -> None:
        nonlocal due, shown
        if terminal and (now := time.monotonic()) >= due:
            line = f"{title}: {text}, {now - began:.0f} s"
            print(ERASE_LINE + line, end="", file=stream, flush=True)
            due, shown = now + REFRESH, True

    try:
        yield report
    finally:
        if shown:
            print(ERASE_LINE, end="", file=stream, flush=True)
