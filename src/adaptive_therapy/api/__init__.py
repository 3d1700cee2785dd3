"""What users call: solving, loading and planning."""
