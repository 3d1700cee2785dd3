"""Parameters, starts and tables of tumours, checked, with exactly what is wrong with them."""
