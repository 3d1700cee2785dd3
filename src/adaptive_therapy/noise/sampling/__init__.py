"""Tumours that grow at random: the rules that dose them, and samples of their courses."""
