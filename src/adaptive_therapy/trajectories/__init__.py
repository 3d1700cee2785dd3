"""Runs on the exact dynamics: simulated, optimised and checked."""
