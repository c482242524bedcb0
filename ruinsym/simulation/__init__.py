"""Paths and estimates. Shares nothing with the solvers, so it can check them."""
