"""Models that users write as formulas: reading, simulating, solving and planning them."""
