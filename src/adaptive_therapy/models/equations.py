"""The parsed formulas of a model, with the checks that need no numbers.

Parameters stay as names, so one `Equations` serves all the models that differ only in their values,
and so does any code that is compiled from it.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from adaptive_therapy.errors import InputError, located, unknown
from adaptive_therapy.models import formulas, parser
from adaptive_therapy.models.formulas import Operation, Tree
from adaptive_therapy.models.keys import DOSE, OBJECTIVES, place
from adaptive_therapy.support.files.text import plain_name

MOST_FACES = 8
"""A condition with more faces is kept whole, since every face is evaluated at every step."""


class Formula(NamedTuple):
    """A tree, with the key and the text that it came from, for messages."""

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
    """A state variable."""

    name: str
    scale: str
    rate: Formula
    range: tuple[Formula, Formula]


class Rule(NamedTuple):
    """A treatment that gives MTD until `stop` holds, and then nothing until `resume` does."""

    stop: Formula
    resume: Formula
    interval: Formula | None
    """The time between the rule's visits, if it has its own."""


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
        """The level-set functions of the faces of "failure" or "recovery" (see `formulas.faces`).

        Failure holds where any one of its faces is positive, and recovery where all of its are.
        """
        condition = getattr(self, key)
        if condition is None:
            return []
        faces = formulas.faces(condition.tree, "max" if key == "failure" else "min")
        return faces if len(faces) <= MOST_FACES else [condition.tree]


class _Scope:
    """Parses formulas, writing out the definitions that they use."""

    def __init__(self, keys: Mapping[str, Any]) -> None:
        self.states = list(keys["states"])
        definitions = keys.get("define", {})
        names = [*self.states, *keys["parameters"], *definitions]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"'{name}' is more than one of a state, parameter and definition")
        self.trees: dict[str, Tree] = {**formulas.CONSTANTS, **{k: k for k in (*names, DOSE)}}
        for name in _in_order_of_use(definitions):
            self.trees[name] = self.formula(f"define.{name}", definitions[name]).tree

    def meaning(self, name: str) -> Tree:
        if name not in self.trees:
            raise InputError(unknown("name", name, self.trees))
        return self.trees[name]

    def formula(self, key: str, text: str, condition: bool = False) -> Formula:
        with located(place(key, text)):
            return Formula(key, text, parser.parse(text, self.meaning, condition))

    def condition(self, key: str, text: str) -> Formula:
        return _without(self.formula(key, text, condition=True), [DOSE])

    def constant(self, key: str, text: str) -> Formula:
        return _without(self.formula(key, text), [DOSE, *self.states])


def _in_order_of_use(definitions: Mapping[str, str]) -> list[str]:
    """Sort the names of definitions so that each comes after those that it uses."""
    uses = {
        name: sorted(parser.tokens_in(text) & definitions.keys())
        for name, text in definitions.items()
    }
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        _, cycle = error.args
        cycle = cycle[::-1]  # so that each name uses the next
        where = place(f"define.{cycle[0]}", definitions[cycle[0]])
        raise InputError(f"{where}: it is circular ({' -> '.join(cycle)})") from None


def _without(formula: Formula, names: Sequence[str]) -> Formula:
    """Return the formula, after checking that it depends on none of these names."""
    if used := sorted(formula.names.intersection(names)):
        what = "the dose d" if used[0] == DOSE else f"the state {used[0]}"
        raise InputError(f"{formula.place}: it may not depend on {what}")
    return formula


def parsed(keys: Mapping[str, Any]) -> Equations:
    """Parse `tidied` keys. Models that differ only in their parameters' values share the result."""
    return _parsed(form_of(keys))


def form_of(keys: Mapping[str, Any]) -> str:
    """A model as text, without the values of its parameters and its interval."""
    others = {key: value for key, value in keys.items() if key != "interval"}
    return json.dumps(others | {"parameters": list(keys["parameters"])})


@lru_cache(maxsize=64)
def _parsed(form: str) -> Equations:
    keys = json.loads(form)
    scope = _Scope(keys)
    objective = plain_name(keys.get("objective", "recovery"))
    if objective not in OBJECTIVES:
        raise InputError(unknown("objective", keys["objective"], OBJECTIVES))
    first, second = (_variable(scope, name, state) for name, state in keys["states"].items())
    failure, recovery = (
        scope.condition(key, keys[key]) if key in keys else None for key in ("failure", "recovery")
    )
    _check_needs_of(objective, keys)
    if DOSE not in first.rate.names | second.rate.names:
        raise InputError("states: neither rate depends on the dose d")
    start = keys.get("start", {})
    for name in start.keys() - scope.states:
        raise InputError(f"start: {unknown('state', name, scope.states)}")
    rules = {name: _rule(scope, name, rule) for name, rule in keys.get("rules", {}).items()}
    return Equations(
        states=(first, second),
        parameters=tuple(keys["parameters"]),
        start={name: scope.constant(f"start.{name}", text) for name, text in start.items()},
        failure=failure,
        recovery=recovery,
        objective=objective,
        rules=rules,
    )


def _variable(scope: _Scope, name: str, state: Mapping[str, Any]) -> Variable:
    rate = scope.formula(f"states.{name}.rate", state["rate"])
    low, high = (scope.constant(f"states.{name}.range", end) for end in state["range"])
    return Variable(name=name, scale=state["scale"], rate=rate, range=(low, high))


def _rule(scope: _Scope, name: str, rule: Mapping[str, str]) -> Rule:
    stop = scope.condition(f"rules.{name}.stop", rule["stop"])
    resume = scope.condition(f"rules.{name}.resume", rule["resume"])
    interval = None
    if "interval" in rule:
        interval = scope.constant(f"rules.{name}.interval", rule["interval"])
    return Rule(stop, resume, interval)


def _check_needs_of(objective: str, keys: Mapping[str, Any]) -> None:
    """Refuse a model that lacks the condition or a parameter by which its objective is defined."""
    if objective == "survival":
        condition, parameters = "failure", ["d_max"]
    else:
        condition, parameters = "recovery", ["d_max", "sigma"]
    if condition not in keys:
        hint = "" if "objective" in keys else ", or write 'objective: survival'"
        raise InputError(f"the objective {objective} needs the key '{condition}'{hint}")
    for name in parameters:
        if name not in keys["parameters"]:
            raise InputError(f"parameters: '{name}' is missing")
