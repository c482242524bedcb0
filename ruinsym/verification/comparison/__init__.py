"""What the equation can miss in a typed formula: a hidden step, or a gap to the solver's result."""
