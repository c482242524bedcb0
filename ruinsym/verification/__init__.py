"""Put a formula, or a numerical solution, back into its equation.

`verify` is the way in. `derived` chooses the checks for a solver's result, and `typed` those for a
user's formula; `statement` and `growth` say what either must satisfy. The checks themselves are in
`formulas`, `comparison` and `values`, and draw on `proofs` and `sampling`.
"""
