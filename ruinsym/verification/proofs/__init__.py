"""Proofs that an expression is zero, or negative, for all values of its symbols."""
