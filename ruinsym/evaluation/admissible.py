"""The checks of a problem's builders, in a form that can be made on whole arrays of values."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..foundation.value import Value, fields_of, margins_of, substituted
from ..foundation.variables import t, y, z
from ..laws import traits
from ..laws.density import Density
from ..laws.mixture import Mixture
from ..laws.rational import PhaseType
from ..solvers.forms import Problem


class Shape(NamedTuple):
    """That a law has a density. It has if no function among `weights` is negative, or else if `density` is one.

    Either is None where it cannot show that.
    """

    law: Value
    weights: list[ExpPoly] | None
    density: ExpPoly | None


class Admissible(NamedTuple):
    """Values that meet all `relations` and `shapes` make a valid problem, and have the signs of their symbols."""

    relations: list[sp.Basic]
    shapes: list[Shape]


def admissible(
    problem: Problem, symbols: Sequence[sp.Symbol], with_zero: bool = False
) -> Admissible:
    """Return what values of these symbols must satisfy; `with_zero` lets a signed one be zero if the builders do."""
    margins = Counter(margins_of(problem))
    margins.update(_argument_margins(problem))
    shapes = []
    for law in _values_in(problem.model):
        if isinstance(law, Mixture):
            # A negative weight is no fault in itself.
            margins -= Counter(margins_of(law)) - Counter(
                m for part in law.components for m in margins_of(part)
            )
            if not all(weight.is_Number and weight >= 0 for weight in law.weights):
                shapes.append(_mixture_shape(law))
        elif isinstance(law, Density):
            shapes.append(Shape(law, None, ExpPoly.parse(law.density, y)))
        elif isinstance(law, PhaseType):
            # This vanishes if some phases are never left.
            margins[(-sp.Matrix(law.subgenerator)).det(method="berkowitz"), True] += 1
    signs = [signed for symbol in symbols for signed in (symbol, -symbol) if signed.is_nonnegative]
    # What follows from the signs of the symbols, or from the same margin taken strictly, needs no check of its own.
    needed = [
        (margin, strict)
        for margin, strict in margins
        if (not margin.is_positive or (strict and with_zero))
        and (strict or (margin, True) not in margins)
    ]
    if with_zero:
        relations = [
            sp.Ge(signed, 0, evaluate=False) for signed in signs if (signed, True) not in margins
        ]
    else:
        relations = [sp.Gt(signed, 0, evaluate=False) for signed in signs]
    relations += [
        (sp.Gt if strict else sp.Ge)(margin, 0, evaluate=False) for margin, strict in needed
    ]
    return Admissible(relations, shapes)


def _argument_margins(problem: Problem) -> list[tuple[sp.Expr, bool]]:
    """A horizon t or a deficit y is checked like any parameter, once it has another name."""
    names = {variable: sp.Dummy() for variable in problem.quantity.free_symbols & {t, y, z}}
    if not names:
        return []
    back = {dummy: variable for variable, dummy in names.items()}
    return [
        (margin.xreplace(back), strict)
        for margin, strict in margins_of(substituted(problem.quantity, names))
    ]


def _mixture_shape(law: Mixture) -> Shape:
    weights = [ExpPoly.parse(weight, t) for weight in law.weights]
    parsed = [weight for weight in weights if weight is not None]
    has_terms = traits.rational_transform(law) is not None and not any(
        weight.has(t) for weight in law.weights
    )
    density = ExpPoly.parse(law.density, y) if has_terms else None
    return Shape(
        law,
        [weight for weight in parsed if weight] if len(parsed) == len(weights) else None,
        density,
    )


def _values_in(entry: object) -> Iterator[Value]:
    """Yield the laws, streams and so on in a model that still have symbols."""
    if isinstance(entry, tuple):
        for part in entry:
            yield from _values_in(part)
    elif isinstance(entry, Value) and entry.free_symbols:
        yield entry
        yield from _values_in(tuple(fields_of(entry).values()))
