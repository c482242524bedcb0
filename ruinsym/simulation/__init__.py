"""Paths and estimates. Shares nothing with the solvers, so it can check them."""

from .estimate import Estimate
from .monte_carlo import simulate
from .paths import Paths, sample_paths

__all__ = ["Estimate", "Paths", "sample_paths", "simulate"]
