"""The operator method: roots, a general solution on each layer, and the matching."""
