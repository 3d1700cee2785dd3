"""The best schedule from one start. `search` has the steps, and `game` and `model` fill them in."""
