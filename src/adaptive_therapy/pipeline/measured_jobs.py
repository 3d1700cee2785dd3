"""The work of the jobs of a `measured_study`.

A patient's folder holds that patient's row of the table and, unless the fit has failed, the fit and
its picture. A failure is a row with an error, and not a failed job, so that it costs no other.
"""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from adaptive_therapy.errors import InputError
from adaptive_therapy.measurements.fitting import plots
from adaptive_therapy.measurements.fitting.cohort import row_of
from adaptive_therapy.measurements.fitting.fit import Fit, Patient, fitted, read_fit
from adaptive_therapy.measurements.trials.results import Results
from adaptive_therapy.measurements.trials.trial import Experiment
from adaptive_therapy.pipeline.measured_study import Subject, TrialKeys, Unreadable
from adaptive_therapy.support.files import archive
from adaptive_therapy.support.files.tables import read_csv, write_csv
from adaptive_therapy.support.plots import page
from adaptive_therapy.support.runtime.workers import Failure, attempt

ROW, FIT, PICTURE = "fit.csv", "fit.npz", "fit.png"
TABLE = "trial.csv"
PART = "part of a trial"
"""The kind of archive that one job hands to the next."""


def fit_patient(patient: Patient | Unreadable, folder: Path) -> None:
    outcome = attempt(fitted, patient) if isinstance(patient, Patient) else Failure(patient.cause)
    if isinstance(outcome, Fit):
        outcome.save(folder / FIT)
        page.save(outcome.plot(), folder / PICTURE)
    write_csv(folder / ROW, [row_of(patient.model, patient.id, outcome)])


def _stored_fit(folder: Path) -> Fit | None:
    if not (folder / FIT).exists():
        return None
    with archive.reading(folder / FIT, "fit") as reader:
        return read_fit(reader)


def join_fits(folders: Sequence[Path], table: Path, picture: Path) -> None:
    rows = pd.concat(read_csv(folder / ROW) for folder in folders)
    if not (fits := [fit for fit in map(_stored_fit, folders) if fit]):
        raise InputError(f"no patient could be fitted. For the first: {rows.error.iloc[0]}")
    sheet = plots.many(fits)
    if len(fits) < len(rows):
        sheet.warn(f"{len(rows) - len(fits)} of {len(rows)} have no fit: see the column error.")
    write_csv(table, rows)
    page.save(sheet, picture)


def experiment_of(keys: TrialKeys, subject: Subject, folders: Sequence[str]) -> Experiment | None:
    """`folders` has the patient's, if the trial is over a fit. Without that fit there is none."""
    source = _stored_fit(Path(folders[0])) if folders else subject.model
    return None if source is None else keys.experiment(source)


def run_part(experiment: Experiment | None, blocks: range, threads: int, path: Path) -> None:
    arrays = experiment.run(blocks, threads)._asdict() if experiment else {}
    archive.write(path, PART, {}, arrays)


def conclude(
    experiment: Experiment | None, subject: Subject, parts: Sequence[Path], folder: Path
) -> None:
    """Join the parts of one trial, and write its table, its curves and its picture."""
    if experiment is None:
        write_csv(folder / TABLE, [subject.labels | {"note": "there is no fit to draw from"}])
        return
    trial = experiment.concluded(Results.joined([_read_part(path) for path in parts]))
    table = trial.table.assign(trial_note="; ".join(trial.notes))
    # A swept parameter may have the name of one of our columns.
    labels = {f"swept_{k}" if k in table else k: value for k, value in subject.labels.items()}
    write_csv(folder / TABLE, table.assign(**labels)[[*labels, *table]])
    write_csv(folder / "curves.csv", trial.curves)
    page.save(trial.plot(), folder / "trial.png")


def _read_part(path: Path) -> Results:
    with archive.reading(path, PART) as reader:
        return Results(*(reader.array(name, "fb") for name in Results._fields))


def join_trials(folders: Sequence[Path], table: Path) -> None:
    tables = [read_csv(folder / TABLE) for folder in folders]
    write_csv(table, pd.concat(tables)[max(tables, key=len).columns])
