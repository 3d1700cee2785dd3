"""The best schedule for a user's model from one start.

`control.planner` has the steps: propose candidates, optimise the most promising, and replay the
best on the true equations. This package fills them in for a model.

    plan                  the entry points
    task, candidates      what both kinds of planning share
    continuous, visits    planning when the dose may change at any time, or only at visits
    gridless              the further starts that stand in for a grid, in a larger model
    sources               global searches, which propose candidates
    direct                local optimisation by direct collocation
    notes                 what the user should know about a plan
    compiling             a shorter wait for the first plan on a new installation

A *value* is what the objective minimises: a cost, or minus the time to failure. The
terms of the integrator, such as point, face, limit and hold, are defined in `simulation.ode`.
"""
