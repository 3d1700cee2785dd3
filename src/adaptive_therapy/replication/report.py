"""The replication report: one HTML page that needs no other file."""

import base64
import os
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

import jinja2
import pandas as pd
import yaml

from adaptive_therapy.files.tables import read_csv
from adaptive_therapy.replication.changes import changes_in

PACKAGES = ("adaptive-therapy", "snakemake", "numpy", "numba", "scipy", "pandas", "matplotlib")
SHOWN = (
    *("figure", "case", "label", "method", "resolution", "nodes", "seconds", "error", "order"),
    *("outcome", "total_time", "printed_total_time", "total_drugs", "printed_total_drugs"),
    *("drug_bound", "overall_cost", "printed_overall_cost", "mesh_value", "logit_value"),
    *("drug_on", "pontryagin_at_switches", "fails", "cycles", "exact_incurable_area"),
)


def render(
    claims: Path,
    sections: Sequence[tuple[str, str, Path | None, Path | None]],
    settings: Mapping[str, object],
    jobs: Sequence[Mapping[str, object]],
    draft: str,
) -> str:
    """A section is a title, its caption, and perhaps a picture and a table."""
    verdicts = pd.read_csv(claims, dtype=str, keep_default_na=False)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))
    return template.render(
        draft=draft,
        claims=verdicts.to_dict("records"),
        sections=[
            {
                "title": title,
                "caption": caption,
                "picture": picture and base64.b64encode(picture.read_bytes()).decode(),
                "warning": table and changes_in(read_csv(table)),
                "table": table and _html(_essentials(read_csv(table))),
            }
            for title, caption, picture, table in sections
        ],
        versions={"Python": platform.python_version()} | {p: version(p) for p in PACKAGES},
        machine=f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores",
        settings=yaml.safe_dump(
            dict(settings), sort_keys=False, default_flow_style=None, width=110
        ),
        timings=_html(_timings(jobs)),
    )


def _essentials(table: pd.DataFrame) -> pd.DataFrame:
    areas = ["incurable_area"] if "fails" in table else []
    shown = table[[name for name in SHOWN if name in table] + areas]
    return shown.loc[:, (shown != "").any()].rename(columns=lambda name: name.replace("_", " "))


def _html(table: pd.DataFrame) -> str:
    return table.to_html(index=False, na_rep="", border=0, float_format="{:.6g}".format)


def _timings(jobs: Sequence[Mapping[str, object]]) -> pd.DataFrame:
    """The jobs that made these results, summed by rule."""
    columns = {
        "jobs": ("wall", "size"),
        "processor seconds": ("processor", "sum"),
        "wall seconds": ("wall", "sum"),
    }
    table = pd.DataFrame(list(jobs)).reindex(columns=["rule", "wall", "processor"])
    return table.groupby("rule").agg(**columns).round(1).reset_index()
