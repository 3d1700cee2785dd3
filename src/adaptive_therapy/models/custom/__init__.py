"""Models that users write as formulas: reading, checking and compiling them."""
