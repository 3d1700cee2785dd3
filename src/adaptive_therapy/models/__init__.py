"""The equations: what the rest of the library asks of a model, and the models themselves."""
