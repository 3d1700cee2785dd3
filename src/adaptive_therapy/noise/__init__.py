"""The game with random growth: the best chance of recovering within a budget.

`equations` has the model, `solver` finds the chance and its policy, and `sampling` simulates paths
to check them. `odds` is the interface for Python users. docs/noise.md is the manual.
"""
