"""The list of what can be explored."""

from adaptive_therapy.explorer.game_subject import GameSubject
from adaptive_therapy.explorer.model_subject import ModelSubject
from adaptive_therapy.explorer.subject import Subject
from adaptive_therapy.models.model import SHIPPED, Model


def subjects(model: str | None) -> list[Subject]:
    """List any model that was asked for, the game, and the other shipped models that have a map."""
    asked_for = [ModelSubject(model)] if model else []
    with_grids = [name for name in SHIPPED if not Model.read(name).system.obstacle_to_grid]
    others = [ModelSubject(name) for name in with_grids if name != (model or "").lower()]
    return [*asked_for, GameSubject(), *others]
