"""The `simulate` command: a model's run under a table of doses, or under a baseline."""

import warnings
from pathlib import Path

from adaptive_therapy.api.kinds import kind_of
from adaptive_therapy.cli.output import (
    check_table_suffix,
    json_text,
    print_table,
    with_lists,
    write_rows,
)
from adaptive_therapy.cli.scenarios import Scenario
from adaptive_therapy.control.rows import row_of
from adaptive_therapy.control.run import plot
from adaptive_therapy.control.words import TITLES, totals
from adaptive_therapy.errors import InputError, InputWarning
from adaptive_therapy.models.model import Model
from adaptive_therapy.support.files.atomic import check_picture


def simulate(
    scenario: Scenario,
    control: str,
    horizon: float | None,
    picture: Path | None,
    steps: Path | None,
    json: bool,
) -> None:
    """Simulate the scenario's one tumour, and print, write or draw the run."""
    model = scenario.problem
    if not isinstance(model, Model):
        raise InputError("simulate needs --model; examples/game.yaml is the paper's game as one")
    if picture:
        check_picture(picture)
    check_table_suffix(steps)
    is_file = control not in model.system.baselines and Path(control).is_file()
    run = kind_of(model).simulate(
        model, scenario.start, Path(control) if is_file else control, horizon
    )
    for note in run.notes:
        warnings.warn(note, InputWarning, stacklevel=1)
    name = TITLES.get(control, Path(control).name)
    if steps:
        write_rows(steps, run.to_frame().to_dict("records"), "steps")
    if picture:
        from adaptive_therapy.support.plots import page

        page.save(plot({name: run}), picture)
    if json:
        row = row_of(run) | {"certainty": run.certainty, "note": "; ".join(run.notes)}
        print(json_text(with_lists(row)), end="")
    else:
        print(model.system.heading)
        print_table(*totals({name: run}))
