"""The replication of the paper: its figures, a verdict on each of its claims, and the report.

The paper is Gluzman, Scott and Vladimirsky, "Optimizing adaptive cancer therapy: dynamic
programming and evolutionary game theory" (arXiv 1812.01805v2). MTD is the maximum tolerated dose.
A *mesh* is the paper's triangular grid, and a *lattice* is the grid of our more accurate scheme
in logit coordinates.

The modules, in the order in which the work is done:

1. `paper` turns the config into cases (see `cases`), and lists the grids that they need.
2. `figures` runs each case by the paper's method, and writes one table for each figure.
3. `optima` finds the true optimum of those cases, `convergence` measures the error of the grids,
   and `rebuilding` recomputes the printed rows of Figures 4 and 5 by a recipe that we infer.
4. `claims` judges the paper from those tables: its numbers in `printed_numbers`, and what it says
   in words in `statements`. The claims themselves are listed in config/claims.yaml.
5. `report` gathers the verdicts and the figures on one page.
"""
