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

# These are far above what settings need. They stop a file from exhausting the memory or the stack.
MOST_BYTES = 1_000_000
MOST_LEVELS = 20
MOST_VALUES = 200_000
"""Counted after aliases are expanded."""


def read_own_yaml(path: PathLike) -> dict[str, Any]:
    """Read a file that we ship, with libyaml if it is installed, because that is far faster.

    The two parsers differ in what they forgive, so users' files always go through the Python one.
    So does a file of ours that has been edited, and that libyaml refuses.
    """
    with suppress(InputError, AttributeError):
        return read_yaml(path, yaml.CBaseLoader)
    return read_yaml(path)


def read_yaml(path: PathLike, loader: Any = yaml.BaseLoader) -> dict[str, Any]:
    """Read a file that holds one mapping. Tabs and a word processor's quotes are forgiven."""
    text = read_text(path, MOST_BYTES).replace("\N{NO-BREAK SPACE}", " ")
    indents_with_tabs = re.search(r"(?m)^ *\t\s*[^#\s]", text)
    if indents_with_tabs and re.search(r"(?m)^\t* +[^#\s]", text):  # and with spaces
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
    """Find a file that a document names, looking in the document's own folder first."""
    beside = Path(document).parent / name
    return str(beside) if os.path.isfile(beside) else name  # noqa: PTH113, which raises on long names


def _check_nesting(text: str, loader: Any) -> None:
    """Refuse deep nesting before the composer, which is recursive, meets it."""
    depth = 0
    for event in yaml.parse(text, loader):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > MOST_LEVELS:
            raise InputError(f"it nests deeper than the limit of {MOST_LEVELS} levels")


class _Builder:
    """Turns YAML's nodes into dicts, lists and text, counting the values as it goes."""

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
        if isinstance(mapping.get("<<"), dict):  # YAML's merge key
            return mapping.pop("<<") | mapping
        return mapping
