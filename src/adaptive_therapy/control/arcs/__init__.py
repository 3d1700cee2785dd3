"""Dynamic programming along exact arcs, for any model and any rectangular lattice."""
