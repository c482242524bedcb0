"""A formula in its equation: each requirement is proved, or else sampled in balls."""
