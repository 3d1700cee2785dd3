"""Questions that the paper leaves open. These results are ours, not the paper's.

Every module here is an extension, and is imported only when it is needed.
"""

import pkgutil
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, Protocol, cast

NAMES = tuple(module.name for module in pkgutil.iter_modules(__path__))


class Extension(Protocol):
    """What the workflow expects each module here to define."""

    Settings: Any
    """The `Section` that checks the extension's part of the config."""

    def cases(self, settings: Any, catalogue: Any) -> Sequence[Any]:
        """List the cases to compute. The workflow first solves any grid that one of them names."""

    def tabulate(
        self, cases: Sequence[Any], policy_maps: Mapping[str, Any], settings: Any
    ) -> tuple[Any, Any]:
        """Compute the table of results, and the trajectories or maps that the notebook draws."""


def load(name: str) -> Extension:
    return cast(Extension, import_module(f"{__name__}.{name}"))
