"""The list of what can be explored."""

from adaptive_therapy.explorer.game_subject import GameSubject
from adaptive_therapy.explorer.model_subject import ModelSubject
from adaptive_therapy.explorer.subject import Subject
from adaptive_therapy.models.model import SHIPPED


def subjects(model: str | None) -> list[Subject]:
    """List the model that was asked for, if any, then the game, then the other shipped models."""
    asked_for = [ModelSubject(model)] if model else []
    others = [ModelSubject(name) for name in SHIPPED if name != (model or "").lower()]
    return [*asked_for, GameSubject(), *others]
