"""A map over processes that outlives any one of them, and any one item."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any, Self

from adaptive_therapy.errors import cause_of
from adaptive_therapy.support.runtime.progress import silence


@dataclass(frozen=True)
class Failure:
    cause: str


KILLED = Failure("its process was killed twice, perhaps for want of memory")


def attempt(function: Callable[..., Any], *arguments: Any) -> Any:
    """The result, or a Failure."""
    try:
        return function(*arguments)
    except Exception as error:
        return Failure(cause_of(error))


class Workers:
    """With fewer than two, the work is done in this process.

    Each worker is a pool of its own, so that a death is pinned on one item and stops no other.
    """

    def __init__(self, count: int) -> None:
        self._pools = [_new_pool() for _ in range(count if count > 1 else 0)]

    def __enter__(self) -> Self:
        self._others = set(multiprocessing.active_children())
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if error:  # such as Ctrl-C, which should not wait for a long solve
            for child in set(multiprocessing.active_children()) - self._others:
                child.terminate()
        for pool in self._pools:
            pool.shutdown(cancel_futures=True)

    def each(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """Each item with its result or Failure, as they finish. A killed one is tried again."""
        if not self._pools:
            yield from ((item, attempt(function, item)) for item in items)
            return
        waiting = deque((item, False) for item in items)
        idle = list(range(len(self._pools)))
        running: dict[Future[Any], tuple[int, Any, bool]] = {}
        while waiting or running:
            while waiting and idle:
                worker, (item, again) = idle.pop(), waiting.popleft()
                running[self._submit(worker, function, item)] = worker, item, again
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, item, again = running.pop(future)
                idle.append(worker)
                if not isinstance(future.exception(), BrokenProcessPool):
                    result, notes = future.result()
                    for note in notes:
                        warnings.warn(note, stacklevel=1)
                    yield item, result
                elif again:
                    yield item, KILLED
                else:
                    waiting.append((item, True))

    def _submit(self, worker: int, function: Callable[[Any], Any], item: Any) -> Future[Any]:
        try:
            return self._pools[worker].submit(_noting_warnings, function, item)
        except BrokenProcessPool:
            self._pools[worker].shutdown()
            self._pools[worker] = _new_pool()
            return self._pools[worker].submit(_noting_warnings, function, item)


def _new_pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)


def _noting_warnings(function: Callable[[Any], Any], item: Any) -> tuple[Any, list[Any]]:
    with warnings.catch_warnings(record=True) as caught:
        return attempt(function, item), [warning.message for warning in caught]


def _start_worker() -> None:
    """The parent alone shows progress and answers Ctrl-C. A worker does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    silence()

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
