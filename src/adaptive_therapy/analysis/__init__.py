"""What the game's own structure says about its optimal runs."""
