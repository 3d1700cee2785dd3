"""The paper's game in the explorer."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, astuple, replace

from matplotlib.axes import Axes

import adaptive_therapy as at
from adaptive_therapy.control.schedule import MTD
from adaptive_therapy.control.words import TITLES
from adaptive_therapy.errors import located
from adaptive_therapy.explorer.subject import Arrangement, Subject, Typed, text_of
from adaptive_therapy.game import typed_states
from adaptive_therapy.game.plots import series, summaries
from adaptive_therapy.game.plots.triangle import state_at
from adaptive_therapy.game.problem import MEANINGS
from adaptive_therapy.game.schema import Parameters
from adaptive_therapy.pipeline.project import Project


class Game(Subject[at.Problem, at.State]):
    title = "The paper's game"
    resolution = 120  # only the picture depends on it
    start_label = "DEF, GLY, VOP"
    meanings = MEANINGS

    def __init__(self) -> None:
        self.presets = dict(self._figures())
        self.first = next(iter(self.presets.values()))

    @staticmethod
    def _figures() -> Iterator[tuple[str, Typed]]:
        """Each optimal panel of the paper. One that has no start borrows the latest."""
        start = ""
        for figure, cases in Project().replication.figures.items():
            for case in (c for c in cases if c.control == "optimal" and len(c.name) == 1):
                start = ", ".join(map(text_of, astuple(case.start))) if case.start else start
                values = {name: text_of(value) for name, value in asdict(case.problem).items()}
                yield f"{figure.replace('figure', 'Figure ')}({case.name})", Typed(values, start)

    def problem(self, parameters: Mapping[str, str]) -> at.Problem:
        return Parameters.check(parameters, "").over(at.Problem())

    def start(self, problem: at.Problem, text: str) -> at.State:
        with located("start"):
            return typed_states.state(typed_states.triple(text))

    def start_at(self, problem: at.Problem, across: float, up: float) -> str | None:
        x_d, x_g = (round(share, 3) for share in state_at(across, up)[:2])
        shares = x_d, x_g, round(1 - x_d - x_g, 3)
        return ", ".join(f"{abs(share):g}" for share in shares) if min(shares) >= 0 else None

    def flags(self, problem: at.Problem, start: at.State) -> Iterator[str]:
        yield from ("--start", ",".join(map(text_of, astuple(start))))
        for name, value in asdict(problem).items():
            if value != getattr(at.Problem, name):
                yield from (f"--{name.replace('_', '-')}", text_of(value))

    def runs(self, solution: at.Solution, start: at.State) -> dict[str, at.Run]:
        """The plan needs no grid, and the page's is only for its picture."""
        problem = solution.problem
        return {"plan": at.plan(problem, start), "mtd": at.simulate(problem, start, MTD)}

    def arrangement(self, problem: at.Problem) -> Arrangement:
        return Arrangement(
            policy=(0.1, 0.0, 4.4, 4.05),
            in_time=[(5.1, 0.3 + 1.95 * k, 3.75, 1.35) for k in range(2)],
            regions=("drug off", "drug on", "incurable"),
            keys_in_time=series.KEYS,
            legend_columns=7,
            footnote=summaries.describe(problem),
        )

    def shortened(self, run: at.Run, plan: at.Run) -> at.Run:
        """A few loops of a run that never ends say more than all of them."""
        if run.outcome != "neither":
            return run
        enough = max(run.total_time / 10, plan.total_time * (plan.outcome != "neither"))
        return replace(run, path=run.path[run.path[:, 0] <= enough])

    def draw_in_time(self, axes: Sequence[Axes], runs: Mapping[str, at.Run]) -> None:
        for ax, (name, run) in zip(axes, runs.items(), strict=True):
            series.time_series(ax, run.problem, run.to_frame())
            ax.set_title(TITLES.get(name, name))
