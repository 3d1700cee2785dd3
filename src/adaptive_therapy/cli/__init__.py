"""The command line."""

from adaptive_therapy.cli.app import main

__all__ = ["main"]
