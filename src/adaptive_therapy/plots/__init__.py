"""Drawing, in one style. Nothing here solves or simulates."""
