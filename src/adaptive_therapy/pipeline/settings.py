"""The keys of config/config.yaml and of users' own config files, and how they are merged."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from adaptive_therapy import extensions
from adaptive_therapy.errors import located
from adaptive_therapy.models.model import Model
from adaptive_therapy.pipeline.study import study_of
from adaptive_therapy.replication.settings import ReplicationSettings
from adaptive_therapy.support.files.atomic import PathLike
from adaptive_therapy.support.files.documents import found_beside, read_yaml
from adaptive_therapy.support.files.text import plain_name
from adaptive_therapy.support.schema import spelled_as


def _known_extensions(given: Mapping[str, Any]) -> dict[str, Any]:
    return spelled_as(extensions.NAMES, given)


class Settings(ReplicationSettings):
    extensions: Annotated[dict[str, Any], AfterValidator(_known_extensions)]
    """Each part is checked by its own extension."""
    study: Annotated[Any, BeforeValidator(study_of)] = None


def read_config(path: PathLike) -> dict[str, Any]:
    """With any model that it names written out, so that it means the same from any folder."""
    config = read_yaml(path)
    own = (part for key, part in config.items() if plain_name(key) == "extensions")
    for parts in (config, *(part for part in own if isinstance(part, dict))):
        for name, part in parts.items():
            for key, value in part.items() if isinstance(part, dict) else ():
                if plain_name(key) == "model" and isinstance(value, str):
                    with located(f"{path}: {name}.{key}"):
                        part[key] = Model.read(found_beside(path, value)).to_dict()
    return config


def merge(old: Any, new: Any, name: str = "") -> Any:
    """Mappings merge key by key, except `cases` and a `model`, which replace the shipped ones."""
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)) or name in ("cases", "model"):
        return new
    spelling = {plain_name(key): key for key in old}
    result = dict(old)
    for given, value in new.items():
        key = spelling.pop(plain_name(given), given)
        result[key] = merge(old.get(key), value, key)
    return result
