"""The cheapest schedule from one start, and Pontryagin's conditions as a check on it."""
