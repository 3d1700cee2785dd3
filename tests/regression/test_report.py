import re
import subprocess
import sys

import yaml

from adaptive_therapy import extensions

DIFFERS = {
    "proved": {
        *(f"figure{row}.total_drugs" for row in ("4.a", "4.e", "4.f", "5.a", "5.d")),
        "incurable_grows_as_d_max_rises",
        "node_count",
    },
    "computed": {
        "angiogenic_recovers_untreated",
        "borderline_mtd_always_recovers",
        "caption_names_failing_panel",
        "mesh_policy_is_globally_optimal",
        "untreated_never_recovers",
    },
    "likely": {
        *(f"figure{row}.total_time" for row in ("4.a", "4.e", "4.f", "5.d")),
        *(f"figure{row}.overall_cost" for row in ("3.b3", "3.b4", "4.a", "4.e", "4.f", "5.d")),
        "start_is_on_shockline",
        "sweep_count",
    },
}


def test_no_verdict_has_changed(table):
    claims = table("claims")
    assert claims.verdict.value_counts().to_dict() == {"reproduced": 76, "differs": 24}
    differing = claims[claims.verdict == "differs"]
    assert differing.groupby("certainty").claim.agg(set).to_dict() == DIFFERS


def test_the_page_is_self_contained_and_starts_with_the_verdicts(results, table):
    page = (results / "report.html").read_text()
    assert all(
        link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="(.{6})', page)
    )
    assert page.count("data:image/png") == 11
    assert all(f'id="{claim}"' in page for claim in table("claims").claim)
    assert page.index("Differs: proved") < page.index("<img") < page.index("<h3>Versions")


def test_snakemakes_own_report_has_the_captions(results, root, alone, tmp_path):
    command = [sys.executable, "-m", "snakemake", "--report", tmp_path / "report.html"]
    with alone():
        done = subprocess.run(command, cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert "Four policies from one start" in (tmp_path / "report.html").read_text()


def test_the_codecheck_manifest_lists_every_figure_and_table_of_the_paper(results, root):
    listed = {
        entry["file"] for entry in yaml.safe_load((root / "codecheck.yml").read_text())["manifest"]
    }
    made = [*root.glob("figures/*.png"), *results.glob("tables/*.csv"), results / "report.html"]
    assert listed == {
        p.relative_to(root).as_posix() for p in made if p.stem not in extensions.NAMES
    }
