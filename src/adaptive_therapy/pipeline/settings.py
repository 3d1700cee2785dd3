"""The keys of config/config.yaml and of users' own config files, and how they are merged."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator

from adaptive_therapy import extensions
from adaptive_therapy.experiments.study import Study
from adaptive_therapy.files.text import plain_name
from adaptive_therapy.inputs.schema import spelled_as
from adaptive_therapy.replication.settings import ReplicationSettings


def _known_extensions(given: Mapping[str, Any]) -> dict[str, Any]:
    return spelled_as(extensions.NAMES, given)


class Settings(ReplicationSettings):
    extensions: Annotated[dict[str, Any], AfterValidator(_known_extensions)]
    """Each part is checked by its own extension."""
    study: Study | None = None


def merge(old: Any, new: Any, name: str = "") -> Any:
    """Mappings merge key by key, except `cases`, which replace the shipped ones."""
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)) or name == "cases":
        return new
    spelling = {plain_name(key): key for key in old}
    result = dict(old)
    for given, value in new.items():
        key = spelling.pop(plain_name(given), given)
        result[key] = merge(old.get(key), value, key)
    return result
