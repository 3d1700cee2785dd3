import re

import pytest

from adaptive_therapy.support.files.tables import read_csv, write_csv

AT_RISK = [
    "007",
    "=1+1",
    "+1",
    "-2",
    "@x",
    "1e5",
    "3-4",
    "1.10",
    "MARCH1",
    "TRUE",
    "1" * 17,
    "'007",
    "\uff1d1+1",
    "\uff20x",
    " =1+1",
]
SAFE = ["12", "0", "p-01", "12b", "NA", "rené", "o'hara", "'quoted"]


@pytest.mark.parametrize("label", AT_RISK + SAFE)
def test_an_id_is_guarded_only_if_a_spreadsheet_would_change_it(label, tmp_path):
    write_csv(path := tmp_path / "plans.csv", [{"id": label, "cost": -1.5}])
    guard = "'" if label in AT_RISK else ""
    assert path.read_text("utf-8-sig").splitlines()[1] == f"{guard}{label},-1.5"
    assert read_csv(path).id[0] == label


@pytest.mark.parametrize(
    "label", ["a;=1+1;", "a; \uff1d1", "a\t@x", 'a;"=1', "a\n-1", "=a;'=b", "1\t+2", "\t=1"]
)
@pytest.mark.parametrize("column", ["id", "start", "label"])
def test_no_formula_appears_where_another_locale_splits_a_cell(label, column, tmp_path):
    write_csv(path := tmp_path / "plans.csv", [{"cost": 1, column: label}])
    pieces = re.split("[,;\t\n]", path.read_text("utf-8-sig"))
    assert not any(piece.lstrip(' "').startswith(tuple("=+-@\uff1d")) for piece in pieces)
    assert read_csv(path)[column][0] == label
