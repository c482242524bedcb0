"""The mean of a function over the law of a delay, written out."""

from itertools import pairwise

import sympy as sp

from ..calculus.special import GammaDensity, Power
from ..equations import statements
from ..equations.cost_function import has_many_atoms
from ..equations.letters import stand_in
from ..foundation.variables import y
from ..laws.law import Law

#: The time that a stay may still last.
TIME_LEFT = sp.Dummy("v", positive=True, dummy_index=46)


def over_delay(delay: Law, function: sp.Expr) -> sp.Expr:
    """Return the mean over the delay of a function of `TIME_LEFT`."""
    if has_many_atoms(delay):
        return sp.Integral(function * stand_in(delay)(TIME_LEFT), (TIME_LEFT, 0, sp.oo))
    total = sp.Add(*(mass * function.xreplace({TIME_LEFT: size}) for size, mass in delay.atoms))
    if delay.density == 0:
        return total
    density, _ = statements.shown_density(delay)
    for formula, lower, upper in _on_ranges(in_powers(density).subs(y, TIME_LEFT)):
        factor, shape = formula.as_independent(TIME_LEFT, as_Add=False)
        total += factor * sp.Integral(shape * function, (TIME_LEFT, lower, upper))
    return total


def in_powers(density: sp.Expr) -> sp.Expr:
    """Return a density without the functions that keep its values from overflowing."""
    return GammaDensity.written_out(density).replace(Power, lambda a, z: z**a)


def _on_ranges(density: sp.Expr) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """Return a density by formula and range, if its cases are ranges in rising order."""
    whole = [(density, sp.S.Zero, sp.oo)]
    if not isinstance(density, sp.Piecewise):
        return whole
    *bounded, (_, rest) = density.args
    if rest != sp.true or any(getattr(case, "lts", None) != TIME_LEFT for _, case in bounded):
        return whole
    ends = [sp.S.Zero, *(case.gts for _, case in bounded), sp.oo]
    cases = zip(density.args, pairwise(ends), strict=True)
    return [(formula, *span) for (formula, _), span in cases if formula != 0]
