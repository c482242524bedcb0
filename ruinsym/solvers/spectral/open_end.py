"""A range that is open below, cut off ever deeper until the values no longer feel the cut.

At the cut the surplus is reflected, and what that spares or costs it is paid at once, as far as the
first term of an expansion gives it. A surplus that escapes downward is stopped there.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ...equations.chain import Chain
from ...equations.cost_equation import CostEquation
from ...equations.edges import Edges
from ...equations.long_run import Trend, fates, is_endless, outermost
from ...foundation.errors import AccuracyError, Unsupported
from ...foundation.variables import x, y
from ...laws import traits
from ...laws.law import DOWN
from ...models.arrivals import Vector, dot
from ...models.boundaries import Absorb, EndCosts, Reflect
from ...numerics.floats import as_double
from ..forms import Numbers
from .domain import Domain
from .numeric_equation import with_typical_clock

#: The depths of the cut below all that matters, in units. Light tails settle within the first few.
#: At the last, a point near the ruin level keeps just enough of its digits as an offset.
_DEPTHS = (16, 32, 64, 256, 1024, 4096, 2**14, 2**17)
#: Two cuts agree if they differ by no more than this multiple of the error of the mesh.
_NOISE = 4


class Deepening:
    """Values by a `method` for chains with a lower end, under deeper cuts until two agree."""

    def __init__(self, chain: Chain, method: Callable[[Chain], Numbers]) -> None:
        self._chain = chain
        self._method = method
        self._lowest_edge = min((link.layers[0].upper for link in chain.links), key=as_double)
        trial = Domain(self.cut(self._lowest_edge - 1).links)
        self._unit = sp.Integer(2) ** math.ceil(math.log2(trial.unit))
        self.under = lru_cache(maxsize=2 * len(_DEPTHS))(self._solver)
        self.tolerance = self.under(self._lowest_edge - _DEPTHS[0] * self._unit).tolerance

    def cut(self, cut: sp.Expr) -> Chain:
        """Return the chain from a point upward."""
        return replace(self._chain, links=tuple(cut_off(link, cut) for link in self._chain.links))

    def _solver(self, cut: sp.Expr) -> Numbers:
        return self._method(self.cut(cut))

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        _, values, errors = self.settled(points)
        return values, errors

    def cuts(self, points: np.ndarray) -> list[sp.Expr]:
        """Return the cuts to try for some points, from the highest."""
        units = (as_double(self._lowest_edge) - points.min()) / float(self._unit)
        reach = 2 ** math.ceil(math.log2(max(units, _DEPTHS[0]))) if units > _DEPTHS[0] / 2 else 0
        return [self._lowest_edge - (reach + depth) * self._unit for depth in _DEPTHS]

    def settled(self, points: np.ndarray) -> tuple[sp.Expr, np.ndarray, np.ndarray]:
        """Return a cut that is deep enough, and the values and errors under it."""
        first, *others = self.cuts(points)
        before, _ = self.under(first)(points)
        for cut in others:
            values, errors = self.under(cut)(points)
            change = np.abs(values - before)
            if (change <= np.maximum(self.tolerance * np.abs(values) / 2, _NOISE * errors)).all():
                return cut, values, errors + change
            before = values
        raise AccuracyError(
            f"what happens below x = {as_double(cut):.3g} still changes the value by "
            f"{change.max():.1g}, so it settles too slowly or is infinite; cap the cost, or use "
            "rs.simulate"
        )


def cut_off(equation: CostEquation, cut: sp.Expr) -> CostEquation:
    """Return the equation from a point of its lowest layer upward."""
    trends = {fate.trend is Trend.ESCAPES for fate in fates(equation, DOWN)}
    if len(trends) > 1:
        raise Unsupported(
            "the surplus falls for ever in some regimes and comes back in others; use a positive "
            "discount, or rs.simulate"
        )
    lowest, *others = equation.layers
    layers = (replace(lowest, lower=cut), *others)
    edges = Edges(layers, equation.assumed)
    if True in trends:
        below = edges.add_end(Absorb(cut), EndCosts(), DOWN)
    else:
        spared = tuple(far.subs(x, cut - y) - far.subs(x, cut) for far in _far_down(equation))
        below = edges.add_end(Reflect(cut), EndCosts(transfer=spared), DOWN)
    return replace(
        equation,
        layers=layers,
        conditions=(*edges.conditions, *equation.conditions),
        below=below,
        at_claims=replace(equation.at_claims, level=cut, penalty=below.known),
    )


def _far_down(equation: CostEquation) -> Vector:
    """Return roughly how H varies far down in each phase. Only heavy claims get there."""
    equation = with_typical_clock(equation)
    layer = equation.layers[0]
    nothing = (sp.S.Zero,) * layer.arrivals.size
    are_heavy = any(traits.decay_rate(claim.measure) == 0 for claim in layer.arrivals.claims)
    if not are_heavy or sp.Tuple(*layer.running).has(AppliedUndef):
        return nothing
    if not is_endless(outermost(equation, DOWN)):
        # The process ends near where it is.
        staying = sp.diag(*layer.killing) - layer.arrivals.chain
        return tuple(staying.LUsolve(sp.Matrix(layer.running)).applyfunc(sp.cancel))
    # It climbs back at its mean speed.
    if len(layer.arrivals.closed_classes) > 1 or not layer.is_conservative:
        return nothing
    speed = layer.mean_drift - layer.arrivals.outflow
    slope = -dot(layer.arrivals.stationary, layer.running) / speed
    if not slope.is_polynomial(x):
        return nothing
    return (sp.Poly(slope, x).integrate().as_expr(),) * layer.arrivals.size
