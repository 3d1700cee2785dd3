"""Users' tables and settings, checked, with exactly what is wrong with them."""
