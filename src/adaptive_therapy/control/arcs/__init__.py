"""Dynamic programming along exact arcs, for any model and any rectangular lattice.

`equation` states the scheme and defines its terms. `tracing` integrates the arcs, once, and
`sweeps` then solves the equations that they give. `cells` has the array operations for both.
"""
