"""The replication report: one HTML page that needs no other file."""

import base64
import os
import platform
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd
import yaml

from adaptive_therapy.replication import causes, summary
from adaptive_therapy.replication.changes import changes_in
from adaptive_therapy.support.files.tables import read_csv

PACKAGES = ("adaptive-therapy", "snakemake", "numpy", "numba", "scipy", "pandas", "matplotlib")
SHOWN = (
    *("figure", "case", "label", "method", "resolution", "nodes", "seconds", "error", "order"),
    *("outcome", "total_time", "printed_total_time", "total_drugs", "printed_total_drugs"),
    *(
        "drug_bound",
        "overall_cost",
        "printed_overall_cost",
        "rebuilt_overall_cost",
        "optimum_overall_cost",
    ),
    *("extremal_cost", "mesh_value", "logit_value"),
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
    tables = {table: read_csv(table) for *_, table in sections if table}
    verdicts = pd.read_csv(claims, dtype=str, keep_default_na=False).to_dict("records")
    differing = [claim for claim in verdicts if claim["verdict"] == "differs"]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))
    return template.render(
        draft=draft,
        claims=verdicts,
        headline=summary.headline(claims.parent),
        findings=list(_findings(verdicts, claims.parent)),
        groups=[
            {"cause": cause, "explained": explained, "claims": own}
            for cause, explained in causes.EXPLAINED.items()
            if (own := [claim for claim in differing if claim["cause"] == cause])
        ],
        weights=causes.WEIGHTS,
        sections=[
            {
                "title": title,
                "caption": caption,
                "claims": [c for c in verdicts if re.search(rf"{title}\b", c["place"])],
                "picture": picture and base64.b64encode(picture.read_bytes()).decode(),
                "warning": table and changes_in(tables[table]),
                "table": table and _html(_essentials(tables[table])),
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


def _findings(claims: Sequence[Mapping[str, str]], tables: Path) -> Iterator[str]:
    """The few things that a reviewer should know, as far as this run bears them out."""
    verdicts = Counter(claim["verdict"] for claim in claims)
    weights = Counter(claim["weight"] for claim in claims)
    yield (
        f"We reproduce {verdicts['reproduced']} of the paper's {len(claims)} checkable claims. "
        f"Of the {verdicts['differs']} that differ, {weights['number']} are numbers, "
        f"{weights['wording']} are only wording, and {weights['conclusion']} "
        f"{'touches' if weights['conclusion'] == 1 else 'touch'} a conclusion."
    )
    rows = read_csv(tables / "printed.csv").dropna(subset="printed_overall_cost")
    if impossible := (rows.printed_total_drugs < rows.drug_bound).sum():
        yield (
            f"{impossible} rows of Figures 4 and 5 print less drug than any schedule can use. "
            f"A recipe that we infer rebuilds {rows.cost_fits.sum()} of the {len(rows)} printed "
            "costs to the fourth decimal, and shows how this came about."
        )
    for claim in claims:
        if claim["cause"] == causes.UNRESOLVED:
            excess = float(claim["paper_method"]) / float(claim["best"]) - 1
            yield f"For a weak drug, the policy of the paper's mesh costs {excess:.1%} too much."
    optima = read_csv(tables / "optima.csv")
    if agreeing := np.isclose(optima.overall_cost, optima.extremal_cost, 0, 1e-7).sum():
        yield (
            f"Two searches, one on a grid and one without, agree within 1e-7 on {agreeing} of "
            f"{len(optima)} optimal costs."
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
