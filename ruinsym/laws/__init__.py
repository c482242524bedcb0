"""Distributions of claims, gains and waits, and subordinators."""
