"""The accurate scheme: `control.arcs`, applied to the game on a lattice in logit coordinates."""
