"""The generator, its builders and its strategies."""
