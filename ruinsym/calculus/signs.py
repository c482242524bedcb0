"""Look for a point at which a function of the surplus is negative."""

from itertools import pairwise

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..foundation.arguments import decimal
from ..foundation.errors import RuinError
from ..foundation.variables import x
from ..numerics.floats import as_double, evaluated
from ..numerics.kinks import switches, zeros

#: A function is tried at these distances from each end and from each of its kinks.
_DISTANCES = np.geomspace(1e-9, 1e9, 2000)
#: A value counts as negative below this, which leaves room for rounding next to a zero.
_ROUNDING = -1e-13


def negative_point(function: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr | None:
    """Return a point of a range at which a function is seen to be negative, or None.

    With symbols, only a sign that holds for all their values is seen.

    >>> negative_point(2 - x, sp.S.Zero, sp.S.One), negative_point(x, -sp.oo, sp.S.Zero) < 0
    (None, True)
    """
    if sp.Tuple(function, lower, upper).free_symbols - {x} or function.atoms(AppliedUndef):
        return _for_all_values(function, lower, upper)
    ends = [float(as_double(end)) if end.is_finite else float(end) for end in (lower, upper)]
    marks = np.array([0.0, *ends, *_kinks(function)])
    marks = marks[np.isfinite(marks)]
    points = np.add.outer(marks, np.append(_DISTANCES, -_DISTANCES)).ravel()
    points = points[(ends[0] < points) & (points < ends[1])]
    with np.errstate(all="ignore"):
        negative = points[evaluated(function, {x: points}) < _ROUNDING]
    if not negative.size:
        return None
    return decimal(float(f"{np.median(negative):.3g}"))


def _kinks(function: sp.Expr) -> list[float]:
    try:
        found = [zero for switch in switches(function, x) for zero in zeros(switch, x)]
    except RuinError:
        return []
    kinks = sorted(float(as_double(zero)) for zero in found if zero.is_real)
    return [*kinks, *((first + second) / 2 for first, second in pairwise(kinks))]


def _for_all_values(function: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr | None:
    if lower.is_finite and upper.is_finite:
        points = [lower, (lower + upper) / 2]
    else:
        points = [each for each in (lower + 1, upper - 1) if each.is_finite]
        points = points or [-sp.S.One, sp.S.One]
    return next((point for point in points if function.subs(x, point).is_negative), None)
