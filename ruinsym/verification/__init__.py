"""Put a formula, or a numerical solution, back into its equation."""
