"""The list of what can be explored."""

from adaptive_therapy.explorer.game_subject import Game
from adaptive_therapy.explorer.model_subject import Custom
from adaptive_therapy.explorer.subject import Subject
from adaptive_therapy.models.model import SHIPPED


def subjects(model: str | None) -> list[Subject]:
    """The game and the shipped models, after any that was asked for."""
    others = [name for name in SHIPPED if name != (model or "").lower()]
    return [*([Custom(model)] if model else []), Game(), *map(Custom, others)]
