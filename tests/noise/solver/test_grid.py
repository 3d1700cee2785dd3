from pathlib import Path

import numpy as np
import pytest
from oracle import noisy
from reference import NOISY, S1, state_at

import adaptive_therapy as at

FROZEN = Path(__file__).parents[2] / "data/format3-budget.npz"


def test_odds_come_back_whole_and_save_to_the_same_bytes(tmp_path):
    odds = noisy(NOISY, 0.15, 5)
    odds.save(tmp_path / "a.npz")
    again = at.load(tmp_path / "a.npz")
    again.save(tmp_path / "b.npz")
    assert repr(again) == repr(odds) and again.probability(S1, 3) == odds.probability(S1, 3)
    assert (tmp_path / "a.npz").read_bytes() == (tmp_path / "b.npz").read_bytes()
    with np.load(tmp_path / "a.npz", allow_pickle=False) as file:
        assert all(file[name].dtype != object for name in file)


@pytest.mark.filterwarnings("ignore:this chance may be off")
def test_odds_of_format_3_still_open():
    """This file is frozen. A later format must read it, and never replace it."""
    odds = at.load(FROZEN)
    assert (odds.problem, odds.noise, odds.budget) == (NOISY, (0.3, 0.4, 0.5), 4)
    assert odds.probability(state_at(0.6, 0.3), 3.1) == pytest.approx(0.58569142, abs=1e-8)
    assert (odds.policy(state_at(0.6, 0.1), 2.6), odds.policy(state_at(0.6, 0.8), 2.6)) == (3, 0)


@pytest.mark.parametrize(
    ("member", "change"),
    [
        ("fine_starts", lambda a: a[::-1]),
        ("fine_starts", lambda a: a + 7),
        ("coarse_nodes", lambda a: a[:-1]),
        ("fine_lows", lambda a: a - 1000),
        ("fine_columns", lambda a: a + 1),
        ("fine_budgets", lambda a: a * np.nan),
        ("fine_heights", lambda a: a[:3]),
        ("coarse_crowds", lambda a: a * np.inf),
        ("fine_nodes", lambda a: a.astype(object)),
    ],
)
def test_a_file_whose_indices_cannot_be_trusted_is_refused(member, change, tmp_path):
    with np.load(FROZEN) as old:
        np.savez(tmp_path / "bad.npz", **{**old, member: change(old[member])})
    with pytest.raises(at.InputError, match="damaged"):
        at.load(tmp_path / "bad.npz")
