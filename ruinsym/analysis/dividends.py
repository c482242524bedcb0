"""The best barrier and the best threshold."""

from typing import Any

import numpy as np
import sympy as sp

from ..calculus.arithmetic import Exact
from ..calculus.assumptions import Assumptions
from ..calculus.crossing import Crossing
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.named import Named, plain, unfolded
from ..calculus.tidying import tidy
from ..equations.cost_equation import CostEquation
from ..equations.first_order import FirstOrder
from ..foundation.arguments import decimal, expression, positive
from ..foundation.errors import Divergent, ModelError
from ..foundation.variables import s
from ..foundation.variables import x as surplus
from ..models.model import Model, as_model
from ..numerics.floats import as_double, evaluated
from ..quantities.catalogue import Dividends
from ..quantities.costs import Costs
from ..results.form import ClosedForm
from ..results.solution import Solution
from ..solvers.dispatch import solve
from ..solvers.spectrum import Spectrum
from .search import maximiser


class _Setting:
    """A model that has no barrier yet, with the range in which a new level can lie."""

    def __init__(self, model: Any, discount: Any) -> None:
        self.model: Model = as_model(model)
        if self.model.barrier is not None:
            raise ModelError("model already has a barrier; pass the model without it")
        self.discount = positive("discount", discount)
        self.quantity, self.equation = (
            Dividends(self.discount),
            CostEquation(self.model, Costs(self.discount), Assumptions()),
        )
        floor = sp.S.Zero if self.model.debit_rate is not None else self.model.level
        self.lowest = self.model.thresholds[-1].level if self.model.thresholds else floor

    @property
    def is_one_sided(self) -> bool:
        """Whether dividends under any barrier are a multiple of one function h."""
        arrivals = self.equation.arrivals
        return (
            arrivals.is_levy
            and not arrivals.has_gains
            and not self.model.thresholds
            and all(l.reaches(1) for l in self.equation.layers)
        )

    def numeric_range(self, *others: sp.Expr) -> tuple[float, float]:
        """Return the range. Past its end the interest lost on the surplus exceeds all income: none is best there."""
        if missing := self.model.free_symbols.union(*(e.free_symbols for e in (self.discount, *others))):
            raise ModelError(
                f"this model has no closed form for the level; give values to {', '.join(sorted(map(str, missing)))}"
            )
        start, gains = (
            float(as_double(self.lowest)),
            -sum(min(float(as_double(j.outflow)), 0) for j in self.model.jumps),
        )
        gains += sum(
            float(as_double(j.measure.mean * sp.Max(*j.exits)))
            for j in self.equation.arrivals.sources
            if j.direction > 0 and not self.equation.arrivals.period
        )
        distances = 2.0 ** np.arange(-60, 100, 0.5)
        losing = evaluated(self.model.income, {surplus: start + distances}) + gains < float(self.discount) * distances
        if not losing[-1]:
            raise Divergent(
                "the surplus earns at least the discount, so paying later is never worse and no level is best"
            )
        return start, start + 1.1 * distances[np.flatnonzero(~losing).max(initial=0) + 1]


def _grid(start: float, stop: float, count: int) -> np.ndarray:
    return start + (stop - start) * np.unique(
        np.concatenate([np.linspace(0, 1, count // 2), np.geomspace(1e-4, 1, count // 2)])
    )


def _where_flat(rising: sp.Expr, falling: sp.Expr, ratio: sp.Expr, start: sp.Expr) -> sp.Expr:
    """Return where e^(rising · b) and ratio · e^(falling · b) meet, or `start` if that is lower."""
    ratio, gap = tidy(ratio), rising - falling
    return start + sp.log(sp.Max(1, ratio, evaluate=not ratio.free_symbols)) / gap


def optimal_barrier(model: Any, discount: Any, x: Any = None) -> sp.Expr:
    """Return the barrier that maximises the expected discounted dividends. It may be the ruin level itself.

    With Poisson or Lévy claims and no gains, dividends are h(x) / h′(b), so the best barrier is where h′ is least,
    for every start below it. That is closed for exponential claims, with or without debit interest, and for Brownian
    motion; else it is a global search. For other models the best barrier depends on the start `x`; by default one
    above the barrier is meant. Under debit interest the barrier is not let below zero.

    Examples
    --------
    >>> round(float(rs.optimal_barrier(rs.cramer_lundberg(1.5, 1, rs.Exponential(1)), 0.05)), 4)
    5.1351
    """
    setting = _Setting(model, discount)
    model, top = setting.model, setting.equation.layers[-1]
    if setting.is_one_sided and x is None:
        system = FirstOrder(setting.equation)
        if (
            setting.equation.arrivals.is_rational
            and top.is_constant
            and top.lower == setting.lowest
            and len(system.components(top)) == 2
        ):
            falling, rising = (root.expr for root in Spectrum(system, top, "rho_%d", returns=False).roots)
            # On the top layer h is fixed by h / h′ at its lower end, which is the value under a barrier there.
            if top.lower == model.level:
                value = (
                    sp.S.Zero
                    if top.is_noisy
                    else top.drift / (setting.discount - setting.equation.arrivals.quiet[0][0])
                )
            elif isinstance(form := solve(model.with_barrier(top.lower), setting.quantity)._form, ClosedForm):
                value = form.pieces[-1].formula.xreplace({surplus: top.lower})
            else:
                return _least_slope(setting)
            return _where_flat(
                rising, falling, falling**2 * (1 - rising * value) / (rising**2 * (1 - falling * value)), top.lower
            )
        return _least_slope(setting)
    start, stop = setting.numeric_range()
    point = stop if x is None else float(as_double(expression("x", x)))
    best = maximiser(
        lambda b: solve(model.with_barrier(max(decimal(b), setting.lowest)), setting.quantity)(point) - point,
        _grid(start, max(stop, point), 40),
    )
    return setting.lowest if best == start else sp.Float(best, 7)


def _least_slope(setting: _Setting) -> sp.Expr:
    start, stop = setting.numeric_range()
    while True:
        solution = solve(setting.model.with_barrier(float(f"{stop:.15g}")), setting.quantity)
        if solution(start + (stop - start) / 1000) > 1e-150:
            break
        stop = (start + stop) / 2
    grid = _grid(start, stop, 3000)
    slopes = np.diff(solution(grid)) / np.diff(grid)
    cell = int(np.argmin(slopes))
    if cell == 0:
        return setting.lowest
    lower, upper = grid[cell - 1], grid[min(cell + 2, len(grid) - 1)]
    form = solution._form
    if isinstance(form, ClosedForm) and not form.numbers:
        edges = [piece for piece in form.pieces if as_double(piece.lower) <= upper]
        bend = plain(edges[-1].formula).diff(surplus, 2)
        if as_double(edges[-1].lower) < lower and as_double(bend, {surplus: decimal(lower)}) < 0 < as_double(
            bend, {surplus: decimal(upper)}
        ):
            span = decimal(float(f"{lower:.10g}")), decimal(float(f"{2 * upper - lower:.10g}"))
            return Crossing(
                "b", bend.xreplace({surplus: s}), span, span[1] - span[0], "the root", "the slope has no least value"
            ).names[0]
    return sp.Float(_least_numeric_slope(solution, start, lower, upper), 7)


def _least_numeric_slope(solution: Solution, start: float, lower: float, upper: float) -> float:
    """Fit a polynomial about the least slope; if none fits, there is a kink there, and differences close in on it."""
    middle, width = (lower + upper) / 2, min(10 * (upper - lower), (lower + upper) / 2 - start) / 2
    points = middle + width * np.cos(np.pi * (np.arange(24) + 0.5) / 24)
    values = solution(points)
    fit = np.polynomial.Chebyshev.fit(points, values, 10)
    roots = [
        r.real
        for r in map(complex, fit.deriv(2).roots())
        if abs(r.imag) < 1e-9 * width and abs(r.real - middle) < upper - lower
    ]
    if roots and np.abs(fit(points) - values).max() < 1e-11 * values.max():
        return float(min(roots, key=fit.deriv()))
    for _ in range(4):
        points = np.linspace(lower, upper, 31)
        cell = int(np.argmin(np.diff(solution(points))))
        lower, upper = points[max(cell - 1, 0)], points[min(cell + 2, 30)]
    return (lower + upper) / 2


def optimal_threshold(model: Any, rate: Any, discount: Any, x: Any = None) -> sp.Expr:
    """Return the threshold above which paying dividends at `rate` maximises their expected present value.

    It is closed for exponential claims and for Brownian motion, where it does not depend on the start. Otherwise it
    is a global search for the start `x`, by default the lowest level, or just above it where ruin there is immediate.

    Examples
    --------
    >>> round(float(rs.optimal_threshold(rs.cramer_lundberg(1.5, 1, rs.Exponential(1)), 0.4, 0.05)), 4)
    1.5339
    """
    setting, rate = _Setting(model, discount), positive("rate", rate)
    model, top, level = setting.model, setting.equation.layers[-1], sp.Dummy("b", positive=True)
    system = FirstOrder(setting.equation)
    if (
        setting.is_one_sided
        and setting.equation.arrivals.is_rational
        and len(setting.equation.layers) == 1
        and top.is_constant
        and len(system.components(top)) == 2
    ):
        form = solve(model.with_threshold(model.level + level, rate), setting.quantity)._form
        assert isinstance(form, ClosedForm)
        # Below the threshold the value is a fixed function of x over a sum of two exponentials in the level.
        amplitude = unfolded((form.pieces[0].terms(Exact()) or [])[0].amplitude)
        terms = sorted(
            ExpPoly.parse(sp.expand_mul(1 / amplitude), level) or (), key=lambda term: getattr(term[0], "label", "")
        )
        if len(terms) == 2 and all(isinstance(r, Named) or r.is_Rational for r, _, _ in terms):
            (falling, _, a), (rising, _, b) = terms if terms[0][0].free_symbols or terms[0][0] < 0 else terms[::-1]
            return _where_flat(rising, falling, -a * falling / (b * rising), model.level)
    start, stop = setting.numeric_range(rate)
    point = (
        start + 1e-3 * (stop - start) * setting.equation.layers[0].reaches(-1)
        if x is None
        else float(as_double(expression("x", x)))
    )
    grid = _grid(start, stop, 40)[bool(model.thresholds) :]
    best = maximiser(
        lambda b: solve(model.with_threshold(max(decimal(b), setting.lowest), rate), setting.quantity)(point), grid
    )
    return setting.lowest if best == start else sp.Float(best, 7)
