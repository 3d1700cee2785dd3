"""The paper's first-order semi-Lagrangian scheme on a triangular mesh.

Start with `mesh`, which numbers the nodes, and `plain`, which states the scheme and solves it in
the simplest way. `solver` solves the same equations fast, and says how the other modules fit
together. `grid` holds the result.
"""
