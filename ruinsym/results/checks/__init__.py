"""Putting a formula back into its equation."""
