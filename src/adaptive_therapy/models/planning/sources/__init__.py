"""Independent sources of candidate schedules for a model."""
