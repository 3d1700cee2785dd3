"""One check for each statement in config/claims.yaml, under the same name.

A check is given the evidence and the statement's `printed` value, and returns a `Finding`.
Importing the modules below registers their checks in `CHECKS`.
"""

from adaptive_therapy.replication.statements import areas, dynamics, numerics, optimality, trends
from adaptive_therapy.replication.statements.registry import CHECKS

__all__ = ["CHECKS", "areas", "dynamics", "numerics", "optimality", "trends"]
