"""The formulas of a model, parsed. They hold for any values of the parameters."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from adaptive_therapy.errors import InputError, located, unknown
from adaptive_therapy.models import formulas
from adaptive_therapy.models.formulas import Operation, Tree
from adaptive_therapy.models.keys import DOSE, OBJECTIVES, place
from adaptive_therapy.support.files.text import plain_name

MOST_FACES = 8


class Formula(NamedTuple):
    key: str
    text: str
    tree: Tree

    @property
    def place(self) -> str:
        return place(self.key, self.text)

    @property
    def names(self) -> set[str]:
        return {part for part in formulas.parts([self.tree]) if isinstance(part, str)}


class Variable(NamedTuple):
    name: str
    scale: str
    rate: Formula
    range: tuple[Formula, Formula]


class Rule(NamedTuple):
    stop: Formula
    resume: Formula
    interval: Formula | None


@dataclass(frozen=True, eq=False)
class Equations:
    states: tuple[Variable, Variable]
    parameters: tuple[str, ...]
    start: dict[str, Formula]
    failure: Formula | None
    recovery: Formula | None
    objective: str
    rules: dict[str, Rule]

    @cached_property
    def unused(self) -> list[str]:
        """The parameters on which nothing depends."""
        every = [self.failure, self.recovery, *self.start.values()]
        every += [formula for state in self.states for formula in (state.rate, *state.range)]
        every += [formula for rule in self.rules.values() for formula in rule]
        used = {*formulas.parts(formula.tree for formula in every if formula), "d_max"}
        if self.objective == "recovery":
            used.add("sigma")
        return [name for name in self.parameters if name not in used]

    @cached_property
    def has_steps(self) -> bool:
        """Whether a rate may jump."""
        parts = formulas.parts(state.rate.tree for state in self.states)
        return any(isinstance(part, Operation) and part.symbol == "step" for part in parts)

    def faces(self, key: str) -> list[Tree]:
        """Failure is any one of its faces being positive, and recovery all of its."""
        if not (condition := getattr(self, key)):
            return []
        parts = formulas.faces(condition.tree, "max" if key == "failure" else "min")
        return parts if len(parts) <= MOST_FACES else [condition.tree]


class _Scope:
    """Parses formulas, writing out the definitions that they use."""

    def __init__(self, keys: Mapping[str, Any]) -> None:
        self.states, texts = list(keys["states"]), keys.get("define", {})
        names = [*self.states, *keys["parameters"], *texts]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"'{name}' is more than one of a state, parameter and definition")
        self.trees: dict[str, Tree] = {**formulas.CONSTANTS, **{k: k for k in (*names, DOSE)}}
        uses = {name: sorted(formulas.words(text) & texts.keys()) for name, text in texts.items()}
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            circle = error.args[1][::-1]
            where = place(f"define.{circle[0]}", texts[circle[0]])
            raise InputError(f"{where}: it is circular ({' -> '.join(circle)})") from None
        for name in order:
            self.trees[name] = self.formula(f"define.{name}", texts[name]).tree

    def meaning(self, name: str) -> Tree:
        if name not in self.trees:
            raise InputError(unknown("name", name, self.trees))
        return self.trees[name]

    def formula(self, key: str, text: str, condition: bool = False) -> Formula:
        with located(place(key, text)):
            return Formula(key, text, formulas.parse(text, self.meaning, condition))

    def condition(self, key: str, text: str) -> Formula:
        return _without(self.formula(key, text, condition=True), [DOSE])

    def constant(self, key: str, text: str) -> Formula:
        return _without(self.formula(key, text), [DOSE, *self.states])


def _without(formula: Formula, names: Sequence[str]) -> Formula:
    if used := sorted(formula.names.intersection(names)):
        what = "the dose d" if used[0] == DOSE else f"the state {used[0]}"
        raise InputError(f"{formula.place}: it may not depend on {what}")
    return formula


def parsed(keys: Mapping[str, Any]) -> Equations:
    """From `tidied` keys. Models that differ only in their parameters' values share the result."""
    return _parsed(form_of(keys))


def form_of(keys: Mapping[str, Any]) -> str:
    """A model as text, without the values of its parameters and its interval."""
    others = {key: value for key, value in keys.items() if key != "interval"}
    return json.dumps(others | {"parameters": list(keys["parameters"])})


@lru_cache(maxsize=64)
def _parsed(text: str) -> Equations:
    keys = json.loads(text)
    scope = _Scope(keys)
    if (objective := plain_name(keys.get("objective", OBJECTIVES[0]))) not in OBJECTIVES:
        raise InputError(unknown("objective", keys["objective"], OBJECTIVES))
    first, second = (
        Variable(
            name,
            state["scale"],
            scope.formula(f"states.{name}.rate", state["rate"]),
            (
                scope.constant(f"states.{name}.range", state["range"][0]),
                scope.constant(f"states.{name}.range", state["range"][1]),
            ),
        )
        for name, state in keys["states"].items()
    )
    ends = [scope.condition(k, keys[k]) if k in keys else None for k in ("failure", "recovery")]
    if (goal := "failure" if objective == "survival" else "recovery") not in keys:
        other = "" if "objective" in keys else ", or write 'objective: survival'"
        raise InputError(f"the objective {objective} needs the key '{goal}'{other}")
    for name in ("d_max", "sigma")[: 1 + (objective == "recovery")]:
        if name not in keys["parameters"]:
            raise InputError(f"parameters: '{name}' is missing")
    if DOSE not in first.rate.names | second.rate.names:
        raise InputError("states: neither rate depends on the dose d")
    start = keys.get("start", {})
    for name in start.keys() - scope.states:
        raise InputError(f"start: {unknown('state', name, scope.states)}")
    rules = {
        name: Rule(
            scope.condition(f"rules.{name}.stop", rule["stop"]),
            scope.condition(f"rules.{name}.resume", rule["resume"]),
            scope.constant(f"rules.{name}.interval", rule["interval"])
            if "interval" in rule
            else None,
        )
        for name, rule in keys.get("rules", {}).items()
    }
    starts = {name: scope.constant(f"start.{name}", value) for name, value in start.items()}
    return Equations(
        (first, second), tuple(keys["parameters"]), starts, ends[0], ends[1], objective, rules
    )
