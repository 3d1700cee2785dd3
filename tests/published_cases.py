"""Published models, with starts and the best known value from each.

CASES have two states and one on/off dose, and LARGER_CASES go beyond that.

A value is that of a schedule that has been replayed, so it can be attained, but it is not proved
optimal. It is infinite where no recovery, or no progression, is known. The head of each file says
which of its numbers were checked against a source.
"""

import csv
import math
from pathlib import Path
from typing import NamedTuple

import adaptive_therapy as at

FOLDER = Path(__file__).with_name("published")


def _numbers(text):
    return {name: float(value) for name, value in (pair.split("=") for pair in text.split())}


class Case(NamedTuple):
    file: str
    start: str
    interval: str
    set: str
    best_known: str

    def __str__(self):
        visits = f"every {self.interval}" if self.interval else ""
        return " ".join(filter(None, [Path(self.file).stem, self.start, self.set, visits]))

    @property
    def model(self):
        values = {**_numbers(self.set), "interval": self.interval or None}
        return at.Model.read(FOLDER / self.file).with_parameters(**values)

    def plan(self):
        return at.plan(self.model, _numbers(self.start))

    def shortfall(self, run):
        """The share by which a run is worse than the best known. It is negative if better."""
        best = float(self.best_known)
        if run.problem.objective != "survival":
            return 0.0 if run.cost == best else (run.cost / best - 1) * math.copysign(1, best)
        time = math.inf if run.certainty == "settled" else run.total_time
        return 0.0 if time == best else best / time - 1


def _cases(folder):
    with (folder / "cases.csv").open() as stream:
        return [Case(**row) for row in csv.DictReader(stream)]


CASES, LARGER_CASES = _cases(FOLDER), _cases(FOLDER / "larger")
