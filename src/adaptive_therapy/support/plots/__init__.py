"""Pages and their style. Nothing here solves or simulates."""
