"""Values found independently of this package, which the tests hold it to."""

from typing import NamedTuple

from adaptive_therapy import Problem, State

S1, S2, S3 = State(0.04, 0.9, 0.06), State(0.15, 0.5, 0.35), State(0.02, 0.8, 0.18)
BASE = Problem()
WEAK = Problem(b_a=4, d_max=0.3, sigma=0.03)
WIDE = Problem(b_a=4, d_max=0.3, sigma=0.03, r_b=0.1, f_b=0.1)
ANGIOGENIC = Problem(b_a=2, b_v=3, n=1, sigma=0.3)
GLYCOLYTIC = Problem(b_a=30, b_v=6)
HELD = Problem(b_v=1.6, d_max=0.1)
# The best path from each of these touches the failure barrier, or is held there.
AT_THE_BARRIER = [
    (Problem(0.231, 1.17, 0.799, 2, 0.216, 0.00312, 0.00137, 0.0296), State(0.692, 0.202, 0.106)),
    (Problem(10.951, 2.237, 0.768, 8, 0.423, 0.00514, 0.00618, 0.0762), State(0.253, 0.27, 0.477)),
    (BASE, State(0.0585, 0.94, 0.0015)),
    (WIDE, State(0.2, 0.75, 0.05)),
]
DRUG_BOUND = {S1: 2.129786, S2: 3.102871}


class Optimum(NamedTuple):
    """The cheapest schedule that a global search over switching times found."""

    problem: Problem
    start: State
    cost: float
    time: float


OPTIMA = {
    "2d": Optimum(BASE, S1, 2.249084, 11.5758),
    "4a": Optimum(Problem(sigma=0.0025, d_max=0.75), S1, 2.219026, 11.6903),
    "4b": Optimum(Problem(sigma=0.005, d_max=1.5), S1, 2.200963, 11.6220),
    "4d": Optimum(Problem(sigma=0.08, d_max=24), S1, 3.036105, 10.9969),
    "4e": Optimum(Problem(sigma=0.0025, d_max=0.75), S2, 3.200469, 31.0787),
    "4f": Optimum(Problem(sigma=0.005, d_max=1.5), S2, 3.209527, 2.9691),
    "4g": Optimum(BASE, S2, 3.152881, 2.8324),
    "4h": Optimum(Problem(sigma=0.08, d_max=24), S2, 3.298264, 1.9206),
    "5a": Optimum(Problem(sigma=0.00125), S1, 2.147485, 11.6469),
    "5c": Optimum(Problem(sigma=0.08), S1, 3.039352, 11.0003),
    "5d": Optimum(Problem(sigma=0.00125), S2, 3.127627, 2.9399),
    "5f": Optimum(Problem(sigma=0.08), S2, 3.320751, 1.9566),
    "6c": Optimum(WEAK, S3, 4.630097, 48.8474),
    "6e": Optimum(WIDE, S3, 3.202154, 43.9468),
    "narrow": Optimum(Problem(r_b=1e-4, f_b=1e-4), S1, 8.121469, 11.6602),
}
OPTIMA |= {"4c": OPTIMA["2d"], "5b": OPTIMA["2d"], "5e": OPTIMA["4g"]}

# Shares of the area, from 60,000 simulated starts: MTD fails, MTD cycles, every policy fails.
AREAS = {
    "10a": (WEAK, 0.095, 0.869, 0.029),
    "7d": (WIDE, 0.414, 0.497, 0.160),
    "10b": (Problem(b_a=4, d_max=0.2), 0.121, 0.860, 0.062),
    "10c": (Problem(b_a=4, d_max=0.1), 0.157, 0.834, 0.115),
    "10d": (Problem(d_max=0.2), 0.071, 0.834, 0.004),
    "10e": (Problem(b_v=1.8, d_max=0.2), 0.275, 0.681, 0.031),
    "10f": (Problem(b_v=1.6, d_max=0.2), 0.546, 0.441, 0.219),
    "9b": (GLYCOLYTIC, 0.009, 0.0, 0.009),
}

# U at node (i, j) from the authors' program: base problem, resolution 60, tolerance 1e-7.
AUTHORS = {
    (3, 54): 1.5575136,
    (9, 30): 2.1342643,
    (21, 18): 1.9412039,
    (30, 6): 1.5940069,
    (0, 30): 0.0735918,
    (30, 30): 4.4302239,
    (2, 57): 0.3362662,
}


def state_at(q, p):
    return State((1 - q) * (1 - p), p, q * (1 - p))


NOISY = Problem(sigma=0.05, r_b=0.01, f_b=0.01)
# (q, p, budget, chance) with volatilities of 0.15. They are from a separate scheme, whose error is
# of first order, extrapolated from 600 and 1000 rows.
NOISY_CHANCES = [
    (0.27, 0.4, 4.71, 0.6426),
    (0.27, 0.4, 4.35, 0.4650),
    (0.27, 0.4, 4.46, 0.5161),
    (0.26, 0.665, 5, 0.6918),
    (0.8, 0.4, 4.35, 0.9862),
]
