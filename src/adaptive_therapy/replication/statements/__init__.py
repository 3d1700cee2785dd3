"""One check for each statement in config/claims.yaml, under the same name."""

from adaptive_therapy.replication.statements import areas, dynamics, numerics, optimality, trends
from adaptive_therapy.replication.statements.registry import CHECKS

__all__ = ["CHECKS", "areas", "dynamics", "numerics", "optimality", "trends"]
