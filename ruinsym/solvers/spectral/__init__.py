"""The spectral method: polynomials on panels, for any equation with phases or any chain of them.

Once for each problem: `domain` and `survey` find the range and what is not smooth on it, and
`numeric_equation`, `jump_terms` and `summands` put each equation into numbers. Once for each
`mesh`: `discretisation` and `integral_terms` make the matrix, `costs` the right side, and `chains`
solves the equations in turn. `refinement` repeats that on finer meshes, `estimate` bounds the
error, and `adaptive` and `discounts` are the ways in. `open_end` gives a range a lower end.
"""
