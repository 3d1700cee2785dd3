"""What `plan` and `solve` are asked, from a file and from flags, checked before any work."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from adaptive_therapy.errors import InputError
from adaptive_therapy.files.atomic import check_writable
from adaptive_therapy.files.documents import read_yaml
from adaptive_therapy.inputs.schema import Count, Parameters, Positive, Start, Word
from adaptive_therapy.solvers.methods import TOLERANCE


class Scenario(Parameters):
    """A scenario file, or the same things given as flags."""

    start: Start | None = None
    method: Word = "logit"
    resolution: Count | None = None
    tolerance: Positive = TOLERANCE


def gather(config: Path | None, flags: Mapping[str, Any]) -> Scenario:
    """The settings of a scenario file, under those given as flags."""
    rescale = flags.get("rescale", False)
    scenario = Scenario.check(read_yaml(config), config, rescale) if config else Scenario()
    for name in Scenario.model_fields:
        if flags.get(name) is not None:
            try:
                value = getattr(Scenario.check({name: flags[name]}, "", rescale), name)
            except InputError as error:
                cause = str(error).removeprefix(name)
                raise InputError(f"--{name.replace('_', '-')}{cause}") from None
            scenario = scenario.model_copy(update={name: value})
    return scenario


def check_outputs(outputs: Sequence[Path | None], inputs: Sequence[Path | None]) -> None:
    taken = {path.resolve(): "an input" for path in inputs if path}
    for path in filter(None, outputs):
        check_writable(path)
        if path.resolve() in taken:
            raise InputError(f"cannot write {path}: it is also {taken[path.resolve()]}")
        taken[path.resolve()] = "another output"
