"""Solve the Hamilton-Jacobi-Bellman (HJB) equation of the game with random growth.

The value v(x, y, b) is the best *chance*, or probability, of recovering at a cost of at most the
budget b. With L_d the generator of the diffusion in `noise.equations` under the dose d,

    max over d in {0, d_max} of  L_d v - (d + sigma) v_b = 0,

where v is 1 on the recovery barrier, and 0 on the failure barrier and at b = 0.

The budget only ever falls, so the equation is parabolic with b in the place of time. It is solved
by finite differences in (x, y) and implicit steps in b. A *level* is v at one budget, like a time
level of any marching scheme. A *front* is a thin region across which v goes from 1 to 0.

The modules, from the outside in:

    solver       chooses the resolution, and returns a `grid` of two solves
    marching     chooses the steps in b, and collects the levels in a `value_table`
    stepping     takes one step: predicts a level, has it solved, and estimates the error
    relaxation   solves the nonlinear equations of one level
    generator    holds the coefficients of L_d and the difference stencils
    scales       chooses where the nodes of the `lattice` lie
"""

METHOD = "budget"
"""The name of this scheme in a grid file."""
