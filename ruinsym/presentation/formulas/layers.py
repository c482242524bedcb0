"""The shortest formula for general solutions that are fitted to their conditions."""

from collections.abc import Iterator
from functools import lru_cache

import sympy as sp

from ...foundation.variables import x
from ...solvers.closed.exponential_layer import ExponentialLayer
from ...solvers.closed.lagrange import Lagrange
from ...solvers.closed.pieces import Matched
from ..meanings import Branch
from .basis import Bases
from .by_scale import ByScale, has_scale_functions
from .formula import Formula, shortest
from .interpolation import Interpolation
from .radicals import in_radicals
from .standard import has_long_line
from .sweep import MOST_FUNCTIONS, swept
from .two_roots import by_two_roots
from .vectors import as_vectors
from .writing import MOST_RANGES, on_trial

#: No linear system is considered, if an explicit formula is as short as this.
_SHORT_ENOUGH = 150
#: A derivation asks for the formula that the statement of its result has built.
_REMEMBERED = 16


@lru_cache(maxsize=_REMEMBERED)
def of_matched(matched: Matched) -> Formula | None:
    """Return the formula, or None if the solver's own pieces are all that can be shown."""
    layers = [solution.layer for solution in matched.solutions]
    if len(layers) > MOST_RANGES or any(each.lower == each.upper for each in layers):
        return None
    bases = Bases(matched, names_functions=True)
    with_radicals = in_radicals(matched, bases)
    if with_radicals is not None and any(each.particular.has(x) for each in bases):
        return with_radicals
    found = list(filter(None, [*_explicit(matched, bases), with_radicals]))
    # Cramer's rule in the values of special functions is as short as their matrix.
    is_special = not all(basis.is_exponential for basis in bases)
    is_short = any(is_special or formula.cost <= _SHORT_ENOUGH for formula in found)
    if not is_short:
        found.append(as_vectors(bases, is_last_resort=not found))
    return shortest(found)


def _explicit(matched: Matched, bases: Bases) -> Iterator[Formula | None]:
    by_elimination = swept(bases)
    yield by_elimination
    yield by_two_roots(bases)
    is_short = by_elimination is not None and by_elimination.cost <= _SHORT_ENOUGH
    if not all(basis.is_exponential for basis in bases):
        if not any(has_long_line(each) for basis in bases for each in basis.given_functions):
            yield swept(Bases(matched, names_functions=False))
    elif is_short and max(len(basis.functions) for basis in bases) < MOST_FUNCTIONS:
        return
    if isinstance(matched.coefficients, Lagrange):
        yield _interpolated(matched.coefficients, bases)
        yield _with_rational_coefficients(matched, bases)

    # The solver has settled the conditions, so this must need no more.
    trial = on_trial(bases.equation, bases.equation.assumed.conditions)
    known = len(trial.assumed.conditions)
    # Each new drift or discount adds a convolution, and so does a cost that varies.
    falls = len({layer.homogeneous_part for layer in trial.layers}) - 1
    convolutions = falls + any(basis.particular.has(x) for basis in bases)
    if trial.arrivals.claims and convolutions <= 1 and has_scale_functions(trial):
        formula = ByScale(trial).formula()
        yield formula if len(trial.assumed.conditions) == known else None


def _interpolated(lagrange: Lagrange, bases: Bases) -> Formula | None:
    (basis,) = bases
    assert isinstance(basis.solution, ExponentialLayer)
    starts_as_after_a_claim = basis.solution.spectrum.normal == bases.equation.arrivals.initial
    if not lagrange.has_one_formula or not starts_as_after_a_claim:
        return None
    roots = [root.expr for root in lagrange.roots]
    parts = (lagrange.denominator, lagrange.target, lagrange.gap)
    interpolation = Interpolation(bases.equation, roots, sp.Integer(len(roots)), *parts)
    return interpolation.formula(basis.particular)


def _with_rational_coefficients(matched: Matched, bases: Bases) -> Formula | None:
    if not all(value.is_Rational for value in matched.coefficients.expressions):
        return None
    (piece,) = matched.pieces(bases.equation.arrivals.initial)
    branch = Branch(piece.lower, bases.neat(piece.formula))
    return Formula([branch], lambda: as_vectors(bases).steps(), bases.aliases)
