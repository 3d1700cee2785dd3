"""The scheme for users' models: exact arcs over an even lattice on their ranges."""
