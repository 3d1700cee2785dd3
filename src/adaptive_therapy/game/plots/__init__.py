"""The triangle of the three cell types, and their fractions against time."""
