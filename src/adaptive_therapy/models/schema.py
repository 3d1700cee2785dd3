"""A model, as the pipeline's config gives it."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from adaptive_therapy.models.model import Model


def _model_keys(value: Any) -> dict[str, Any]:
    return (Model(**value) if isinstance(value, dict) else Model.read(value)).to_dict()


ModelKeys = Annotated[dict[str, Any], BeforeValidator(_model_keys)]
"""From a model's name, its file, or the keys themselves."""
