"""The same equation on more layers."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import sympy as sp

from ..laws.law import DOWN, UP
from .conditions import Exterior, Place, PointValue, SingularPoint
from .cost_equation import CostEquation
from .edges import Edges
from .layers import Layer


def subdivided(equation: CostEquation, points: Sequence[Sequence[sp.Expr]]) -> CostEquation:
    """Return the equation with each layer cut at its `points`, which include its ends."""
    layers: list[Layer] = []
    numbers = {}
    for old, (layer, cuts) in enumerate(zip(equation.layers, points, strict=True)):
        numbers[old, DOWN] = len(layers)
        layers += [replace(layer, lower=lower, upper=upper) for lower, upper in pairwise(cuts)]
        numbers[old, UP] = len(layers) - 1

    def moved(place: Place) -> Place:
        return place._replace(layer=numbers[place.layer, place.side])

    def moved_terms(terms: Sequence[PointValue]) -> tuple[PointValue, ...]:
        return tuple(term._replace(place=moved(term.place)) for term in terms)

    def moved_exterior(exterior: Exterior) -> Exterior:
        return replace(exterior, terms=tuple(map(moved_terms, exterior.terms)))

    edges = Edges(layers, equation.assumed)
    for old in range(len(equation.layers)):
        for edge in range(numbers[old, DOWN] + 1, numbers[old, UP] + 1):
            edges.add_inner(edge)
    for condition in equation.conditions:
        edges.conditions.append(replace(condition, terms=moved_terms(condition.terms)))
    for place, phase in equation.singular_points:
        edges.singular_points.append(SingularPoint(moved(place), phase))

    return replace(
        equation,
        layers=tuple(layers),
        conditions=tuple(sorted(edges.conditions, key=lambda each: each.place.edge)),
        singular_points=tuple(sorted(edges.singular_points, key=lambda each: each.place.edge)),
        below=moved_exterior(equation.below),
        above=equation.above and moved_exterior(equation.above),
    )
