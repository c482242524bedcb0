"""Exponential polynomials, operators, named objects and special functions. Knows no insurance."""
