"""How much longer than MTD and AT50 does the best schedule last, and how often must one look?"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import pandas as pd
from pydantic import Field

from adaptive_therapy.control.rows import beside, paths_of
from adaptive_therapy.control.run import Run
from adaptive_therapy.errors import InputError, located
from adaptive_therapy.models.assignments import parameters_for
from adaptive_therapy.models.model import Model
from adaptive_therapy.models.planning.plan import with_baselines
from adaptive_therapy.models.schema import ModelKeys
from adaptive_therapy.replication.catalogue import Catalogue
from adaptive_therapy.support.schema import SOME, Positive, Section


class Settings(Section):
    model: ModelKeys
    cases: Annotated[dict[str, dict[str, Any]], Field(min_length=1, max_length=12)]
    intervals: Annotated[list[Positive], *SOME]


class Case(NamedTuple):
    name: str
    label: str
    problem: Model
    grid: str = ""
    """None is solved beforehand."""


def cases(settings: Settings, _: Catalogue) -> list[Case]:
    model, found = Model(**settings.model).with_parameters(interval=None), []
    if model.objective != "survival":
        raise InputError("model: its objective must be survival")
    for name, given in settings.cases.items():
        with located(f"cases.{name}"):
            values = parameters_for(model, given)
            (own := model.with_parameters(**values)).state()
        label = ", ".join(f"{key} {value:.2g}" for key, value in values.items() if value)
        found.append(Case(name, label, own))
    return found


def at_visits(model: Model, interval: float) -> Model:
    """Its rules too may look only then."""
    keys = model.to_dict()
    for rule in keys.get("rules", {}).values():
        rule.pop("interval", None)
    return Model(**{**keys, "interval": interval})


def tabulate(
    cases: Sequence[Case], _: Mapping[str, Any], settings: Settings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For each case, a row without visits and one for each interval; and the first row's runs."""
    rows, paths = [], dict[str, Run]()
    for case in cases:
        for model in (case.problem, *(at_visits(case.problem, k) for k in settings.intervals)):
            runs = with_baselines(model, None, threads=1)
            gain = runs["plan"].total_time - runs["mtd"].total_time
            about = {"panel": case.name, "case": case.name, "label": case.label}
            rows.append({**about, **beside(runs), "gain": gain})
            if model is case.problem:
                paths |= {f"{case.name} {name}": run for name, run in runs.items()}
    return pd.DataFrame(rows), paths_of(paths)
