"""The register of checks, and helpers for writing them."""

from collections.abc import Callable, Iterable

import numpy as np

from adaptive_therapy.replication.evidence import Evidence, Finding

Check = Callable[[Evidence, str], Finding]
CHECKS: dict[str, Check] = {}


def check(function: Check) -> Check:
    """Register a function as the check of the statement that has its name."""
    CHECKS[function.__name__] = function
    return function


def listed(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.5g}" for value in values)


def rising(values: Iterable[float]) -> bool:
    """Whether each value is strictly greater than the one before."""
    return bool((np.diff(list(values)) > 0).all())


def falling(values: Iterable[float]) -> bool:
    """Whether each value is strictly less than the one before."""
    return bool((np.diff(list(values)) < 0).all())
