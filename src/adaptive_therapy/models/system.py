"""A model's answers to the shared code, a `control.problem.System`, and to its own solvers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from adaptive_therapy.models.axes import Axis
from adaptive_therapy.models.equations import Equations
from adaptive_therapy.models.form import ModelForm
from adaptive_therapy.models.keys import BASELINES
from adaptive_therapy.models.model import Model
from adaptive_therapy.models.survey import Survey

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from adaptive_therapy.models.grid.flow import ModelFlow

PATIENCE = 2000.0
"""A grid's horizon, in the time that the slower state takes to move one unit of (x, y)."""


@dataclass(frozen=True)
class ModelSystem:
    model: Model

    manner_of_holding = "with part of the dose"

    @property
    def d_max(self) -> float:
        return self.model.parameters["d_max"]

    @property
    def sigma(self) -> float:
        return self.model.parameters.get("sigma", 0.0)

    @property
    def parameters(self) -> Mapping[str, float]:
        return self.model.parameters

    @property
    def state_names(self) -> Sequence[str]:
        return self.model.states

    @property
    def equations(self) -> Equations:
        return self.model._equations

    @property
    def survey(self) -> Survey:
        self.model._survey.check()
        return self.model._survey

    @property
    def axes(self) -> tuple[Axis, Axis]:
        return self.model._survey.axes

    @property
    def survival(self) -> bool:
        return self.model.objective == "survival"

    @property
    def unit(self) -> float:
        """A typical value of the objective for moving one unit of (x, y)."""
        drift_speed, drug_speed, _ = self.survey.speeds
        return (
            1 / drift_speed
            if self.survival
            else (self.d_max + self.sigma) / (drift_speed + drug_speed)
        )

    @property
    def default_horizon(self) -> float:
        return float(f"{PATIENCE / self.survey.speeds.slowest:.1g}")

    @property
    def baselines(self) -> list[str]:
        """The names of what a plan is compared with."""
        contained = self.survival and self.model.interval is None
        return [*BASELINES[: 2 + contained], *self.equations.rules]

    def rule_interval(self, name: str) -> float | None:
        return self.model._intervals.get(name, self.model.interval)

    @cached_property
    def flow(self) -> "ModelFlow":
        from adaptive_therapy.models.grid import planar  # these load CasADi and numba
        from adaptive_therapy.models.grid.flow import ModelFlow

        speeds, (first, second) = self.survey.speeds, self.axes
        code = planar.compiled(self.equations)
        scales = first.low, first.unit, second.low, second.unit
        constants = [*self.model.parameters.values(), *scales, *self.survey.doses]
        return ModelFlow(
            code.rates,
            np.array(code.failure, np.int64),
            np.array(code.recovery, np.int64),
            np.array(constants),
            (*first.ends, *second.ends),
            self.d_max,
            self.sigma,
            speeds.drift_speed,
            speeds.drug_speed,
            guarded=self.model.interval is None,
        )

    def coordinates(self, state: Any, name: str = "start") -> tuple[float, float]:
        values = self.model.state(state, name)
        x, y = (float(axis.coordinate(values[axis.name])) for axis in self.axes)
        return x, y

    def forced_dose(self, x: float, y: float) -> float | None:
        """MTD on the limit. With visits, the dose that alone avoids failure until the next."""
        from adaptive_therapy.control import motion

        flow, interval = self.flow, self.model.interval
        levels = self.survey.levels_at(self.survey.states_at(np.array([x, y])))
        if levels.get("recovery", 0) > 0:
            return 0.0
        if interval is None:
            return self.d_max if flow.mode_at(x, y, motion.OFF) == motion.HOLD else None
        off, on = (
            motion.integrate_until(flow, motion.Point(0.0, x, y, 0.0, mode), mode, interval).mode
            == motion.FAILED
            for mode in (motion.OFF, motion.ON)
        )
        return None if off == on else self.d_max * off

    def form(self) -> ModelForm:
        return ModelForm(self.model)

    def input_columns(self, start: Mapping[str, float]) -> dict[str, Any]:
        return {**start, **self.model.parameters, "interval": self.model.interval or math.nan}

    def path_columns(self, states: np.ndarray, treatments: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip((*self.model.states, "dose"), states.T, strict=True))

    def plan_columns(self, baselines: dict[str, Any], certainty: str, note: str) -> dict[str, Any]:
        return {**baselines, "certainty": certainty, "note": note}

    @property
    def identity(self) -> dict[str, str]:
        return {"model": self.model.name}

    @property
    def heading(self) -> str:
        return f"Model: {self.model}"

    def plot_path(self, ax: "Axes", path: "pd.DataFrame", line: Mapping[str, Any]) -> None:
        from adaptive_therapy.models.plots import Plane

        plane = Plane(ax, self.model)
        if line:
            plane.line(path, **line)
        else:
            plane.run(path)

    def plot_runs(self, runs: Sequence[tuple[str, "pd.DataFrame", str]]) -> "Figure":
        from adaptive_therapy.models import plots

        return plots.runs(self.model, runs)


system_for = lru_cache(maxsize=256)(ModelSystem)
"""Equal models share one system, and with it the survey of their rates."""
