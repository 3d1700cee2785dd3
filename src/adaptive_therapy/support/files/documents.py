"""YAML files, read with every scalar as text so that 1e-5, 007 and "no" survive."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from adaptive_therapy.errors import InputError
from adaptive_therapy.support.files.atomic import PathLike
from adaptive_therapy.support.files.text import read_text

MOST_BYTES = 1_000_000
MOST_LEVELS = 20
MOST_VALUES = 200_000
"""Counted after aliases are expanded."""


def read_own_yaml(path: PathLike) -> dict[str, Any]:
    """`read_yaml` for a file that we ship, by libyaml if it is there, which is far faster.

    Users' files keep to one parser, since the two differ in what they forgive. So does an edited
    file that libyaml refuses.
    """
    with suppress(InputError, AttributeError):
        return read_yaml(path, yaml.CBaseLoader)
    return read_yaml(path)


def read_yaml(path: PathLike, loader: Any = yaml.BaseLoader) -> dict[str, Any]:
    """The mapping at the top of a file."""
    text = read_text(path, MOST_BYTES).replace("\N{NO-BREAK SPACE}", " ")
    if re.search(r"(?m)^ *\t\s*[^#\s]", text) and re.search(r"(?m)^\t* +[^#\s]", text):
        raise InputError(f"{path} is indented with both tabs and spaces: use one or the other")
    text = text.expandtabs(4)
    text = re.sub("[\u201c\u201d]", '"', text)
    try:
        _check_nesting(text, loader)
        roots = [n for n in yaml.compose_all(text, loader) if n.value != ""]
        if len(roots) != 1:
            raise InputError("it holds several documents (---)" if roots else "it is empty")
        content = _Builder().build(roots[0], 0)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(f"{path}, line {line}: not valid YAML ({error.problem})") from None
    except (yaml.YAMLError, InputError) as error:
        raise InputError(f"{path}: {str(error).splitlines()[0]}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold lines of the form 'key: value', with the space")
    return content


def found_beside(document: PathLike, name: str) -> str:
    """A file that a document names is looked for in the document's folder first."""
    beside = Path(document).parent / name
    return str(beside) if os.path.isfile(beside) else name  # noqa: PTH113, which raises on long names


def _check_nesting(text: str, loader: Any) -> None:
    depth = 0
    for event in yaml.parse(text, loader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MOST_LEVELS:
            raise InputError(f"it nests deeper than the limit of {MOST_LEVELS} levels")


class _Builder:
    values = 0

    def build(self, node: yaml.Node, depth: int) -> Any:
        self.values += 1
        if self.values > MOST_VALUES or depth > MOST_LEVELS:
            raise InputError(
                f"it expands past the limit of {MOST_VALUES:,} values or {MOST_LEVELS} levels"
            )
        if isinstance(node, yaml.ScalarNode):
            return None if not node.style and node.value in ("", "~", "null") else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        mapping: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"line {key.start_mark.line + 1} has a key that is not a name")
            if key.value in mapping:
                raise InputError(f"line {key.start_mark.line + 1} repeats the key '{key.value}'")
            mapping[key.value] = self.build(value, depth + 1)
        if isinstance(mapping.get("<<"), dict):
            return mapping.pop("<<") | mapping
        return mapping
