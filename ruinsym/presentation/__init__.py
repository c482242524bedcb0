"""From a solved problem to the page: formulas, derivations, LaTeX and plots."""
