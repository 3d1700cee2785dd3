"""The three fractions against time, over shaded periods of treatment."""

import pandas as pd
from matplotlib.axes import Axes

from adaptive_therapy.control.path import stretches
from adaptive_therapy.game.problem import Problem
from adaptive_therapy.support.plots import style

KEYS = ("x_g", "x_v", "x_d", "untreated time", "treated time")


def crosses(problem: Problem, path: pd.DataFrame) -> bool:
    """Whether a trajectory ends on a barrier, and not at its horizon."""
    return not problem.r_b + 1e-9 < path.x_g.iloc[-1] < 1 - problem.f_b - 1e-9


def time_series(ax: Axes, problem: Problem, path: pd.DataFrame, label: bool = True) -> None:
    time = path.time.to_numpy()
    for first, last in stretches(path.treatment):
        color = style.AREAS[
            "untreated time" if path.treatment.iloc[first] == "off" else "treated time"
        ]
        ax.axvspan(time[first], time[last], facecolor=color, linewidth=0)
    ax.axhline(problem.r_b, **style.line("recovery"))
    ax.axhline(1 - problem.f_b, **style.line("failure"))
    for name in ("x_d", "x_v", "x_g"):
        ax.plot(time, path[name], **style.line(name))
    if crosses(problem, path):
        ax.plot(time[-1], path.x_g.iloc[-1], clip_on=False, **style.mark("end"))
    ax.set(xlim=(0, 1.03 * time[-1] or 1), ylim=(0, 1), yticks=[0, 0.5, 1], xlabel="time")
    ax.set_ylabel("fraction of cells" if label else "")
