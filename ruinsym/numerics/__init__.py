"""Double-precision evaluation, root finding, transform inversion and collocation. Knows no insurance."""
