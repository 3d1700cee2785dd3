"""The machine, its processes, and compiled code."""
