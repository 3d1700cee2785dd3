"""Code with no control theory in it: files, users' tables, processes, numba and plots."""
