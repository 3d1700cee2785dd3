"""The schemes for the Hamilton-Jacobi-Bellman equation, one folder each, and their grids."""
