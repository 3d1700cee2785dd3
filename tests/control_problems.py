"""Textbook problems of optimal control, none of which is about a tumour.

Those in CLOSED_FORMS have exact answers. The optima in RECALLED are as we remember them from the
literature, to about five digits, and were not checked against it.
"""

import math

import numpy as np

import adaptive_therapy as at


def problem(rates, doses, cost, horizon, start, **others):
    """Each of `rates` is (formula, low, high), and each of `doses` a range or a set of levels."""
    return at.Model(
        states={name: {"rate": rate, "range": ends} for name, (rate, *ends) in rates.items()},
        doses={
            name: {"levels": sorted(given)} if isinstance(given, set) else {"range": given}
            for name, given in doses.items()
        },
        start=dict(zip(rates, start, strict=True)),
        objective="cost",
        cost=cost,
        horizon=horizon,
        **others,
    )


def regulator(**others):
    return problem({"x": ("u", -2, 2)}, {"u": (-2, 2)}, {"running": "x^2 + u^2"}, 1, [1], **others)


def sampled_regulator_cost(interval):
    """By the discrete Riccati recursion, for a control that is held between visits."""
    weight = 0.0
    for h in np.diff([*np.arange(0, 1 - 1e-9, interval), 1])[::-1]:
        cross, own = h**2 / 2 + weight * h, h + h**3 / 3 + weight * h**2
        weight += h - cross**2 / own
    return weight


def integrator_chain(count):
    """The least energy that moves the last of a chain of integrators by 1/(count)!, in a time 1."""
    rates = {"x1": ("u", -9, 9)} | {f"x{k + 1}": (f"x{k}", -9, 9) for k in range(1, count)}
    goal = f"x{count} > {1 / math.factorial(count)!r}"
    return problem(rates, {"u": (-1, 3)}, {"running": "u^2"}, 1, [0] * count, recovery=goal)


def ripples():
    """Three doses, and a final cost with a local minimum in each of hundreds of cells."""
    wells = (
        f"({x} - {c})^2 - 2 * cos(6 * ({x} - {c}))"
        for x, c in zip("xyz", (2.1, -1.3, 0.7), strict=True)
    )
    rates = {x: (u, -4, 4) for x, u in zip("xyz", "uvw", strict=True)}
    return problem(rates, dict.fromkeys("uvw", (-1, 1)), {"final": " + ".join(wells)}, 3, [0, 0, 0])


REACTION = "(y + 0.5) * exp(25 * x / (x + 2))"

CLOSED_FORMS = {
    "regulator": (regulator, math.tanh(1)),
    "regulator with visits": (lambda: regulator(interval=0.3), sampled_regulator_cost(0.3)),
    "Bryson and Denham": (
        lambda: problem(
            {"x": ("v", -1, 1), "v": ("u", -2, 2)},
            {"u": (-10, 10)},
            {"running": "u^2 / 2"},
            1,
            [0, 1],
            failure="x > 1/9",
            recovery="v < -1 and x > 0",
        ),
        4.0,
    ),
    "brachistochrone": (
        lambda: problem(
            {"x": ("v * sin(a)", 0, 2), "v": ("cos(a)", 0, 2)},
            {"a": (0, 2)},
            {"running": 1},
            [0, 5],
            [0, 0],
            recovery="x > 1",
        ),
        math.sqrt(math.pi),
    ),
    "chain of eight": (lambda: integrator_chain(8), 15 / 64),
    "ripples": (ripples, -6.0),
    "tracking a wave": (
        lambda: problem(
            {"x": ("u", -5, 5)}, {"u": {0, 1}}, {"running": "u * sin(t)"}, "6 * pi", [0]
        ),
        -6.0,
    ),
    "twenty decades of cells": (
        lambda: problem(
            {"n": ("(1 - u) * n", 0, 1), "used": ("u^2", 0, 2000)},
            {"u": (0, 20)},
            {"final": "n"},
            10,
            [1, 0],
            failure="used > 360",
        ),
        math.exp(-50),
    ),
    "least fuel": (
        lambda: problem(
            {"x": ("v", -2, 2), "v": ("u", -2, 2)},
            {"u": (-1, 1)},
            {"running": "abs(u)"},
            3,
            [1, 0],
            recovery="x < 0 and v > 0",
        ),
        3 - math.sqrt(5),
    ),
    "opening hours": (
        lambda: problem(
            {"x": ("u * step(sin(t) > 0.5)", 0, 20)},
            {"u": (0, 1)},
            {"running": "u / 2", "final": "-x"},
            18,
            [0],
        ),
        -math.pi,
    ),
    "best time to stop": (
        lambda: problem(
            {"x": ("-u * x", 0, 1)}, {"u": {0, 1}}, {"running": 0.1, "final": "x"}, [0, 50], [1]
        ),
        0.1 + 0.1 * math.log(10),
    ),
}

RECALLED = {
    "stirred tank, which has a second optimum at 0.2444": (
        lambda: problem(
            {
                "x": (f"-(2 + u) * (x + 0.25) + {REACTION}", -0.25, 0.5),
                "y": (f"0.5 - y - {REACTION}", -0.5, 0.5),
            },
            {"u": (0, 5)},
            {"running": "x^2 + y^2 + 0.1 * u^2"},
            0.78,
            [0.09, 0.09],
        ),
        0.133094,
    ),
    "catalyst mixing": (
        lambda: problem(
            {"a": ("u * (10 * b - a)", 0, 1), "b": ("u * (a - 10 * b) - (1 - u) * b", 0, 1)},
            {"u": {0, 1}},
            {"final": "a + b - 1"},
            1,
            [1, 0],
        ),
        -0.0480557,
    ),
    "van der Pol with a limit": (
        lambda: problem(
            {"x": ("(1 - y^2) * x - y + u", -2, 2), "y": ("x", -2, 2)},
            {"u": (-0.3, 1)},
            {"running": "x^2 + y^2 + u^2"},
            5,
            [0, 1],
            failure="x < -0.4",
        ),
        2.95388,  # from a separate solve by multiple shooting, with 1,000 steps
    ),
    "Jacobson and Lele": (
        lambda: problem(
            {"x": ("v", -2, 2), "v": ("u - v", -2, 2)},
            {"u": (-20, 20)},
            {"running": "x^2 + v^2 + 0.005 * u^2"},
            1,
            [0, -1],
            failure="v > 8 * (t - 0.5)^2 - 0.5",
        ),
        0.16982,
    ),
    "Park and Ramirez's reactor": (
        lambda: problem(
            {
                "p": ("4.75 * g / (0.12 + g) * (q - p) - u / v * p", 0, 5),
                "q": ("s * exp(-5 * s) / (0.1 + s) * x - u / v * q", 0, 5),
                "x": ("(g - u / v) * x", 0, 5),
                "s": ("-7.3 * g * x + u / v * (20 - s)", 0, 20),
                "v": ("u", 1, 31),
            },
            {"u": (0, 2)},
            {"final": "-p * v"},
            15,
            [0, 0, 1, 5, 1],
            define={"g": "21.87 * s / ((s + 0.4) * (s + 62.5))"},
        ),
        -32.6867,
    ),
    "Goddard's rocket": (
        lambda: problem(
            {
                "h": ("v", 0, 0.02),
                "v": ("(u - 310 * v^2 * exp(-500 * h)) / m - 1 / (1 + h)^2", 0, 0.2),
                "m": ("-2 * u", 0.5, 1),
            },
            {"u": (0, 3.5)},
            {"final": "-h"},
            [0.05, 0.4],
            [0, 0, 1],
            failure="m < 0.6",
        ),
        -0.0128367,
    ),
}
