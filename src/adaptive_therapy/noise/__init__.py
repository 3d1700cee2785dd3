"""The game with random growth: the best chance of recovering within a budget."""
