"""Checks of a solution of typed equations, against those equations as they were typed.

They share the reading of terms with the solver, but not its phases, its jumps or its conditions.
"""
