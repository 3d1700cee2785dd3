"""All that is about this one paper: its figures, its claims, and the report on them."""
