"""The formula that is shown. It is a second view of a solver's answer, and equal to the first.

Each module writes the solutions of one shape, and `choice` takes the page that is shortest.
"""
