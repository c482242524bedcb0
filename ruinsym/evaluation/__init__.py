"""From a solved problem to numbers: values, compiled functions, source and inverses."""
