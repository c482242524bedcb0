"""The methods for an equation with a user's own conditions, in place of those of a model.

They solve each layer as the others do. What they add is what theory gives a model for nothing:
which roots decay (`roots`), what a limit asks for (`limits`), and whether the conditions are too
few or contradict each other (`selection` in closed form, `numerical` by counting).
"""
