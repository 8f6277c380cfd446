"""Sparsity-seeking convex programs for any operator, solved with a proven bound on the error."""

from csimage.engine.driver import Iterate, Solution
from csimage.engine.penalties import L1, TotalVariation
from csimage.engine.solving import solve

__all__ = ["L1", "Iterate", "Solution", "TotalVariation", "solve"]
