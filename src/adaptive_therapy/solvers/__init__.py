"""Two solvers for the Hamilton-Jacobi-Bellman equation, and the grids that they produce."""
