"""One line of progress on a terminal, and nothing in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

PATIENCE = 0.5
"""Seconds before the first line, so that quick work shows none."""

_silent = _outspoken = False


def silence() -> None:
    """Show no progress from this process."""
    global _silent
    _silent = True


def speak_up() -> None:
    """Put notices in a log too. A command may; a library should not."""
    global _outspoken
    _outspoken = True


@cache
def notice(text: str) -> None:
    """Say something once, if anyone is watching."""
    if _watched():
        print(f"\r\x1b[K{text}", file=sys.stderr, flush=True)
    elif _outspoken and not _silent:
        print(text, file=sys.stderr, flush=True)


def _watched() -> bool:
    return not _silent and sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def progress(title: str) -> Iterator[Callable[[str], None]]:
    """Give a function that shows its text after `title`. The line is erased at the end."""
    stream, began = sys.stderr, time.monotonic()
    terminal = _watched()
    due, shown = began + PATIENCE, False

    def report(text: str) -> None:
        nonlocal due, shown
        if terminal and (now := time.monotonic()) >= due:
            print(f"\r\x1b[K{title}: {text}, {now - began:.0f} s", end="", file=stream, flush=True)
            due, shown = now + 0.1, True

    try:
        yield report
    finally:
        if shown:
            print("\r\x1b[K", end="", file=stream, flush=True)
