"""Questions that the paper leaves open. These results are ours, not the paper's.

Every module here is an extension, and is imported only when it is needed.
"""

import pkgutil
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, Protocol, cast

NAMES = tuple(module.name for module in pkgutil.iter_modules(__path__))


class Extension(Protocol):
    Settings: Any
    """A `Section`, for its part of the config."""

    def cases(self, settings: Any, catalogue: Any) -> Sequence[Any]:
        """Its problems. Those that name a grid of the catalogue are solved beforehand."""

    def tabulate(
        self, cases: Sequence[Any], policy_maps: Mapping[str, Any], settings: Any
    ) -> tuple[Any, Any]:
        """Its table, and the trajectories or maps that its notebook draws."""


def load(name: str) -> Extension:
    return cast(Extension, import_module(f"{__name__}.{name}"))
