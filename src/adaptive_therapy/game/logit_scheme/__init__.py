"""The accurate scheme, which follows exact arcs over a lattice."""
