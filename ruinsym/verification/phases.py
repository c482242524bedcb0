"""Phases that are passed through in turn, as in an Erlang wait: the first gives all the others."""

import sympy as sp

from ..equations.cost_equation import CostEquation
from ..equations.layers import Layer
from ..models.arrivals import Arrivals


def follow_from_first(equation: CostEquation) -> bool:
    """Whether the process starts in the first phase, and that phase's function fixes the rest."""
    if equation.arrivals.initial[0] != 1:
        return False
    return all(_are_in_turn(layer.arrivals) for layer in equation.layers)


def from_first(layer: Layer, first: sp.Expr) -> list[sp.Expr]:
    """Return the function of every phase, by solving each phase's equation for the next."""
    found = [first]
    for phase, rates in enumerate(layer.arrivals.switching[:-1]):
        function = found[phase]
        moving = layer.motions[phase].applied(function)
        leaving = (rates[phase] - layer.killing[phase]) * function
        found.append(-(moving + leaving + layer.running[phase]) / rates[phase + 1])
    return found


def _are_in_turn(arrivals: Arrivals) -> bool:
    """Whether each phase but the last leads to the next, and has no other way out."""
    for phase, rates in enumerate(arrivals.switching[:-1]):
        nonzero = {other for other, rate in enumerate(rates) if rate != 0}
        if nonzero != {phase, phase + 1}:
            return False
        if any(jump.rates[phase] != 0 for jump in arrivals.jumps):
            return False
    return True
