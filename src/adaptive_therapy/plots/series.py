"""The three fractions against time, over shaded periods of treatment."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from adaptive_therapy.models.game.problem import Problem
from adaptive_therapy.plots import style

KEYS = ("x_g", "x_v", "x_d", "untreated time", "treated time")


def stretches(path: pd.DataFrame) -> list[tuple[int, int, str]]:
    """The first and last row, and the treatment, of each arc of a trajectory."""
    treatment = path.treatment.to_numpy()
    firsts = [0, *np.flatnonzero(treatment[1:] != treatment[:-1]) + 1]
    return [(a, b, treatment[a]) for a, b in zip(firsts, [*firsts[1:], len(path) - 1], strict=True)]


def crosses(problem: Problem, path: pd.DataFrame) -> bool:
    """Whether a trajectory ends on a barrier, and not at its horizon."""
    return not problem.r_b + 1e-9 < path.x_g.iloc[-1] < 1 - problem.f_b - 1e-9


def time_series(ax: Axes, problem: Problem, path: pd.DataFrame, label: bool = True) -> None:
    time = path.time.to_numpy()
    for first, last, treatment in stretches(path):
        color = style.AREAS["untreated time" if treatment == "off" else "treated time"]
        ax.axvspan(time[first], time[last], facecolor=color, linewidth=0)
    ax.axhline(problem.r_b, **style.line("recovery"))
    ax.axhline(1 - problem.f_b, **style.line("failure"))
    for name in ("x_d", "x_v", "x_g"):
        ax.plot(time, path[name], **style.line(name))
    if crosses(problem, path):
        ax.plot(time[-1], path.x_g.iloc[-1], clip_on=False, **style.mark("end"))
    ax.set(xlim=(0, 1.03 * time[-1] or 1), ylim=(0, 1), yticks=[0, 0.5, 1], xlabel="time")
    ax.set_ylabel("fraction of cells" if label else "")
