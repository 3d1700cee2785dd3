"""From a solved grid to a feedback policy: its regions, switching curves and level sets."""
