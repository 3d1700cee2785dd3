"""The paper's evolutionary game: its equations, its two grid schemes, simulation and planning."""
