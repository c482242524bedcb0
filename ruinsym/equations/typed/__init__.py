"""From what a user has typed to the equation that the solvers take.

`system` holds the input in exact form. `rows` reads each equation on each layer, with `integrals`
for its kernels, and `requirements` reads each condition. `chains` writes derivatives as phases, and
`parse` puts it all together.
"""
