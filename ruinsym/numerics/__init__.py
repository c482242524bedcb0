"""Evaluation in balls and doubles, quadrature, roots, inversion and panels. Knows no insurance."""
