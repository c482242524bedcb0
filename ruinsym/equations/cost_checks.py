"""Refuse, with the reason, a cost that no numerical method could give a value for."""

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.stairs import has_stairs
from ..foundation.arguments import shown
from ..foundation.errors import Divergent, ModelError, Unsupported
from ..foundation.variables import x
from ..numerics.convex_root import NO_ABSOLUTE_ERROR
from ..numerics.floats import as_double, evaluated
from .cost_equation import CostEquation

#: The shares of the range of the surplus at which a cost is looked at; dense toward the ruin level.
_SHARES = np.geomspace(1e-9, 1, 4000)[:-1]
#: How far beyond its last edge an unbounded range is looked at.
_REACH = 1e4
#: The two relative distances from a zero of a denominator at which the growth of the cost is read.
_NEAR = 1e-5
_NEARER = 1e-8
#: Toward a simple pole, the cost times the distance keeps at least this share of its size.
_KEPT_AT_A_POLE = 0.99


def check_steps(equation: CostEquation) -> None:
    """Raise if a payment at a claim has endlessly many steps, which quadrature would step over."""
    if all(claim.measure.density == 0 for claim in equation.arrivals.claims):
        return
    payments = [("penalty", penalty) for penalty in equation.below.known]
    for name, payment in [*payments, ("cost", equation.at_claims.per_claim)]:
        if has_stairs(payment):
            raise Unsupported(
                f"the {name} {shown(payment)} has endlessly many steps in y, which are summed "
                "only in a closed form, for rational claims; write the steps that matter as a "
                "Piecewise, or use rs.simulate"
            )


def check_running_cost(cost: sp.Expr, equation: CostEquation) -> None:
    """Raise if a cost without symbols is not real where the surplus can be, or has a pole there."""
    cost = cost.rewrite([sp.tan, sp.cot, sp.sec, sp.csc], "sincos")
    if not cost.has(x) or cost.has(AppliedUndef):
        return
    points = _points_in_range(equation)

    powers = [power for power in cost.atoms(sp.Pow) if power.base.has(x)]
    radicands = [power.base for power in powers if not power.exp.is_integer]
    under_logarithms = [logarithm.args[0] for logarithm in cost.atoms(sp.log)]
    for argument in [*radicands, *under_logarithms]:
        suspects = points[evaluated(argument, {x: points}) < 0]
        unreal = suspects[np.isnan(evaluated(cost, {x: suspects}))]
        if unreal.size:
            raise ModelError(
                f"cost must be real wherever the surplus can be, but {shown(cost)} is not at "
                f"x = {unreal[0]:.3g}; state it there with a Piecewise"
            )
    for power in powers:
        if power.exp.is_negative:
            _check_zeros_of(power.base, cost, points)


def _points_in_range(equation: CostEquation) -> np.ndarray:
    """Return rising points, which are dense toward the lowest edge."""
    edge = as_double(equation.layers[0].origin)
    top = as_double(equation.top.origin) + _REACH
    if equation.is_bounded:
        top = as_double(equation.top.upper)
    above = edge + (top - edge) * _SHARES
    return np.append(edge - _REACH * _SHARES[::-1], above) if equation.is_open_below else above


def _check_zeros_of(denominator: sp.Expr, cost: sp.Expr, points: np.ndarray) -> None:
    """Raise if the cost grows like 1 / distance, or faster, toward a denominator's first zero."""
    signs = np.sign(evaluated(denominator, {x: points}))
    changes = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    if not changes.size:
        return
    from scipy.optimize import brentq

    def value(point: float) -> float:
        return float(evaluated(denominator, {x: point}))

    lower, upper = points[changes[0] : changes[0] + 2]
    zero = brentq(value, lower, upper, xtol=NO_ABSOLUTE_ERROR)
    sides = np.array([-1, 1]) * min(upper - points[0], 1 + abs(zero))

    def size_times(distance: float) -> np.ndarray:
        return np.abs(evaluated(cost, {x: zero + distance * sides})) * distance

    if (size_times(_NEARER) > _KEPT_AT_A_POLE * size_times(_NEAR)).any():
        raise Divergent(
            f"the cost {shown(cost)} has a pole at x = {zero:.6g}, so its integral is infinite; "
            "cap it"
        )
