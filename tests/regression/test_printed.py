"""The inferred recipe for the rows of Figures 4 and 5, and how little room it has."""

from itertools import combinations, product

import numpy as np
import pytest
from reference import OPTIMA
from sweeps import sampled

from adaptive_therapy.game.methods import game_spec, load_grid
from adaptive_therapy.replication.rebuilding import FOURTH_DECIMAL, mean_beside

OFFSETS = ((-1, -1), (-1, 0), (0, -1))


@pytest.fixture
def rows(table):
    printed = table("printed")
    return printed.set_index(printed.figure.str[-1] + printed.case)


def fits(grid, name, rows, offsets=OFFSETS):
    cost = mean_beside(grid, OPTIMA[name].start, offsets)
    return abs(cost - rows.printed_overall_cost[name]) < FOURTH_DECIMAL


def test_thirteen_of_the_fourteen_costs_are_rebuilt_to_the_fourth_decimal(rows):
    missed = rows.rebuilt_overall_cost.round(4) != rows.printed_overall_cost
    assert len(rows) == 14 and list(rows.index[missed]) == list(rows.index[~rows.cost_fits]) == [
        "5d"
    ]


def test_the_printed_drugs_are_a_subtraction_except_for_one_misprint(rows):
    left = rows.printed_overall_cost - rows.sigma * rows.printed_total_time
    assert list(rows.index[(left - rows.printed_total_drugs).abs() > 1.5e-4]) == ["5a"]
    impossible = rows.loc[["4a", "4e", "4f"]]
    assert (impossible.rebuilt_total_drugs < impossible.drug_bound).all()
    np.testing.assert_allclose(impossible.rebuilt_total_drugs, impossible.printed_total_drugs, 3e-4)


def test_the_coarser_mesh_of_4f_takes_the_loop_and_pays_for_it(rows):
    row = rows.loc["4f"]
    assert row.total_time > 30 > 3 > row.optimum_total_time
    assert row.rebuilt_overall_cost < row.optimum_overall_cost < row.overall_cost


@pytest.mark.parametrize(
    ("names", "sizes"),
    sampled(
        [
            (("4a", "4e"), (3000, 5900, 6100)),
            (("4b", "4f"), (2000, 2900, 3100, 4000)),
            (("4d", "4h"), (2000, 2900, 3100, 4000)),
            (("4c", "4g"), (8900, 9100)),
        ],
        2,
    ),
)
def test_a_neighbouring_resolution_does_not_fit(rows, names, sizes):
    for size in sizes:
        grid = game_spec(OPTIMA[names[0]].problem, "paper", size).solve()
        assert not all(fits(grid, name, rows) for name in names), size


def test_no_other_choice_of_up_to_four_neighbouring_nodes_fits(rows, results):
    near = list(product((-1, 0, 1), repeat=2))
    choices = [choice for count in (1, 2, 3, 4) for choice in combinations(near, count)]
    scores = np.zeros(len(choices), int)
    for name, own in rows.groupby("grid"):
        grid = load_grid(results / "grids" / f"{name}.npz")
        scores += [sum(fits(grid, n, rows, choice) for n in own.index) for choice in choices]
    runner_up, best = np.argsort(scores)[-2:]
    assert (choices[best], scores[best]) == (OFFSETS, 13) and scores[runner_up] <= 7
