"""Dynamic programming for users' models, on an even lattice over the ranges of their two states.

`solver` states the scheme, and is the place to start. `layout` places the nodes, `flow` gives the
dynamics, `tracer` follows them from each node, and `grid` holds the result.
"""
