"""Quantities, each stated as costs incurred up to ruin."""
