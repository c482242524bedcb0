"""The Lundberg equation, the adjustment coefficient and the exponential martingale (Dassios and Embrechts, 1989)."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.crossing import Crossing
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.named import Named, Quadrature, Real
from ..calculus.perron import PerronCrossing
from ..calculus.provided import provided
from ..calculus.tidying import tidy
from ..equations.assemble import equation_of
from ..equations.characteristic import Characteristic
from ..equations.first_order import FirstOrder
from ..equations.long_run import Trend, mean_outflow, trend
from ..equations.waits import Embedding
from ..foundation.arguments import decimal, expression, nonnegative, shown
from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import s, t, x, y
from ..laws import traits
from ..laws.representation import representation
from ..models.arrivals import Age, dot
from ..models.merging import by_age
from ..models.model import Model, as_model
from ..models.streams import Gains, MarkovClaims, PoissonStream, RenewalClaims
from ..numerics.balls import certified
from ..numerics.floats import as_double, evaluated
from ..numerics.kinks import switches
from ..presentation.plots import axes
from ..quantities.costs import Costs
from ..solvers.closed.spectrum import Spectrum

AGE = sp.Symbol("v", nonnegative=True)
PHASE = sp.Symbol("j", integer=True, positive=True)
_NO_ROOT = (
    "model has no adjustment coefficient: E[exp(rY)] stops being finite before it is large enough for the "
    "Lundberg equation to have a root. Use rs.solve"
)


class Lundberg:
    """The Lundberg function of a model's top layer; a periodic intensity counts with its mean.

    Whatever is taken for granted of the symbols is recorded in `assumed`.
    """

    def __init__(self, model: Any, discount: Any = 0, assumed: Assumptions | None = None) -> None:
        self.model = as_model(model)
        self.assumed = assumed or Assumptions()
        jumps = [
            replace(j, intensity=j.mean_intensity) if isinstance(j, PoissonStream) else j
            for j in self.model.jumps
        ]
        self.steady: Model = (
            replace(self.model, jumps=jumps) if jumps != list(self.model.jumps) else self.model
        )
        self.equation = equation_of(
            self.steady, Costs(nonnegative("discount", discount)), self.assumed
        )
        self.layer = self.equation.top
        self.arrivals = self.equation.arrivals
        self.discount = self.equation.discount
        if not self.layer.is_constant:
            raise Unsupported(
                "a Lundberg equation needs a drift and a volatility that are constant for large x; use rs.solve"
            )

    @cached_property
    def characteristic(self) -> Characteristic:
        return Characteristic.of(self.layer)

    @cached_property
    def renewal(self) -> RenewalClaims | None:
        jumps = self.steady.jumps
        return jumps[0] if len(jumps) == 1 and isinstance(jumps[0], RenewalClaims) else None

    @cached_property
    def function(self) -> sp.Expr:
        """A function of s that vanishes where e^(sx), with phase weights, solves the homogeneous equation."""
        if self.renewal is None:
            return self.characteristic.function
        return Embedding(by_age(self.renewal), self.layer).function

    @cached_property
    def decay(self) -> sp.Expr:
        """Where the claims' moment generating function ends."""
        rates = [traits.decay_rate(source.measure) for source in self.arrivals.claims] + [
            sp.S.Zero
        ] * len(self.equation.stable_noise)
        return sp.Min(sp.oo, *rates)

    @cached_property
    def coefficient(self) -> sp.Expr:
        """The least R > 0 at which the function of -R vanishes."""
        equation = self.equation
        if equation.is_bounded:
            raise ModelError(
                "model has a barrier, which makes ruin certain, so there is no adjustment coefficient"
            )
        if self.decay == 0:
            raise ModelError(
                "model has no adjustment coefficient: its downward jumps are heavy-tailed, so E[exp(rY)] is infinite "
                "for every r > 0 and the ruin probability falls more slowly than any exponential. "
                "Use rs.solve, or limit the claims"
            )
        if equation.is_conservative and trend(equation) != Trend.ESCAPES:
            raise ModelError(
                f"model has no net profit, so ruin is certain and there is no adjustment coefficient: the premium "
                f"{shown(self.layer.drift)} must exceed the mean loss {shown(mean_outflow(equation))}"
            )
        if not self.arrivals.claims and not self.layer.reaches(-1):
            return sp.oo
        if self.equation.is_rational:
            spectrum = Spectrum(FirstOrder(equation), self.layer, "rho_%d", returns=False)
            root = spectrum.roots[spectrum.left - 1].expr
            return -(
                root.statement
                if isinstance(root, Named) and not isinstance(root.statement, sp.Eq)
                else root
            )
        found = self._crossing().names[0]
        if not found.free_symbols and not self.function.has(sp.core.function.AppliedUndef):
            certified(found, 20)  # raises now if there is no root
        return found

    def _crossing(self) -> Crossing:
        function = self.function.xreplace({s: -s})
        end = sp.Min(self.decay, self._end_of_waits)
        if end == 0:
            raise ModelError(_NO_ROOT)
        search = ((sp.S.Zero, end), self._unit, "the positive root", _NO_ROOT)
        if self.renewal is not None:
            return Crossing("R", function, *search)
        function *= (-1) ** (self.arrivals.size - 1)
        if self.arrivals.size == 1 or not self.has_true_phases:
            return Crossing("R", function, *search)
        search = (search[0], self._unit, "the least positive root", _NO_ROOT)
        return PerronCrossing(
            "R", function, self.characteristic.matrix.xreplace({s: -s}).tolist(), *search
        )

    @property
    def _unit(self) -> sp.Expr:
        """The reciprocal of a typical claim."""
        measures = [source.measure for source in self.arrivals.claims]
        if (
            measures
            and not self.model.free_symbols
            and not self.function.has(sp.core.function.AppliedUndef)
        ):
            return decimal(
                float(f"{1 / max(traits.typical_size(measure) for measure in measures):.2g}")
            )
        mean = next(
            (measure.mean for measure in measures if measure.mean.is_finite is not False), sp.S.One
        )
        return sp.S.One if mean.has(sp.Integral) else 1 / mean

    @property
    def _end_of_waits(self) -> sp.Expr:
        """The r at which E[e^(-δV - r (change of the surplus in a wait V))] stops being finite."""
        if self.renewal is None or self.renewal.after is not None or not self.layer.reaches(-1):
            return sp.oo
        room = self.discount + traits.decay_rate(self.renewal.waits)
        drift = self.layer.drift
        variance = self.layer.variance
        if room is sp.oo:
            return sp.oo
        if variance == 0:
            return -room / drift
        return (drift + sp.sqrt(drift**2 + 2 * variance * room)) / variance

    @cached_property
    def has_true_phases(self) -> bool:
        """Whether the phases are the states of a Markov chain, and not a device with negative weights or rates."""
        if any(isinstance(stream, MarkovClaims) for stream in self.model.jumps):
            return True
        waiting = [stream for stream in self.model.jumps if isinstance(stream, RenewalClaims)]
        if isinstance(self.arrivals.clock, Age) or any(
            w.has(t) for stream in waiting for w, _, _ in traits.signed_parts(stream.sizes)
        ):
            return False
        for stream in waiting:
            initial, rates = representation(stream.waits)
            exits = -rates * sp.ones(rates.rows, 1)
            moves = rates - sp.diag(*rates.diagonal())
            if any(self.assumed.compare(entry) < 0 for entry in (*initial, *exits, *moves)):
                return False
        return True

    @cached_property
    def phase_weights(self) -> list[sp.Expr]:
        """The eigenvector at -R, scaled to one in the initial phases."""
        columns = (
            self.characteristic.adjugate_column(j) for j in reversed(range(self.arrivals.size))
        )
        column = next(c for c in columns if dot(self.arrivals.initial, c) != 0)
        return [
            (entry / dot(self.arrivals.initial, column)).xreplace({s: -self.coefficient})
            for entry in column
        ]

    @cached_property
    def seasonal(self) -> sp.Expr:
        """The logarithm of the martingale's periodic factor, as a function of t."""
        total = sp.S.Zero
        for stream in self.model.jumps:
            if isinstance(stream, PoissonStream) and stream.period is not None:
                point = self.coefficient if isinstance(stream, Gains) else -self.coefficient
                total += (1 - stream.sizes.transform(point)) * integral_from_zero(
                    stream.intensity - stream.mean_intensity, t, self.assumed
                )
        return total


def integral_from_zero(function: sp.Expr, end: sp.Expr, assumed: Assumptions) -> sp.Expr:
    """Return the integral of a function of t from zero to `end`."""
    if (terms := ExpPoly.parse(function, t)) is None:
        time = sp.Dummy("t", positive=True)
        return Quadrature(function.subs(t, time), (time, 0, end))
    total = terms.integral(sp.S.Zero, end, assumed)
    return (
        sp.expand(total.rewrite(sp.cos))
        if total.has(sp.I) and not total.has(Named)
        else Real(total)
    )


def lundberg_equation(model: Any, discount: Any = 0) -> sp.Eq:
    """Return the equation in ``rs.s`` at whose roots e^(sx) solves the homogeneous equation of the top layer.

    Examples
    --------
    >>> rs.lundberg_equation(rs.cramer_lundberg(2, 1, rs.Exponential(1)))
    Eq(2*s - 1 + 1/(s + 1), 0)
    """
    model = as_model(model)
    discount = nonnegative("discount", discount)
    return sp.Eq(_function(model, discount), 0, evaluate=False)


def _function(model: Model, discount: sp.Expr) -> sp.Expr:
    coefficients = sp.Tuple(
        model.income, model.volatility, *(threshold.rate for threshold in model.thresholds)
    )
    is_uniform = not model.thresholds or model.barrier is None
    if is_uniform and not switches(coefficients, x, *model.free_symbols):
        return Lundberg(model, discount).function  # no comparison decides what the top layer is
    return provided(_top_function, model, discount)


def _top_function(assumed: Assumptions, model: Model, discount: sp.Expr) -> sp.Expr:
    return Lundberg(model, discount, assumed).function


def adjustment_coefficient(model: Any, discount: Any = 0) -> sp.Expr:
    """Return the R > 0 for which -R is the negative root of the Lundberg equation nearest to zero.

    A model that has no such root gets a `ModelError` that says why. With symbols the formula carries its conditions,
    net profit among them, and values that leave no root get that error when they are put in.

    Examples
    --------
    >>> c, lam, beta = rs.symbols("c lambda beta")
    >>> rs.adjustment_coefficient(rs.cramer_lundberg(c, lam, rs.Exponential(beta)))
    beta - lambda/c
    """
    return provided(_coefficient, as_model(model), nonnegative("discount", discount))


def _coefficient(assumed: Assumptions, model: Model, discount: sp.Expr) -> sp.Expr:
    return Lundberg(model, discount, assumed).coefficient


def uniform(
    model: Any, what: str, discount: Any = 0, assumed: Assumptions | None = None
) -> Lundberg:
    """Return the Lundberg function of a model that has one layer."""
    lundberg = Lundberg(model, discount, assumed)
    if len(lundberg.equation.layers) > 1:
        raise Unsupported(
            f"{what} needs the same drift and volatility at every surplus; use rs.solve"
        )
    return lundberg


def martingale(model: Any, discount: Any = 0, *, age: Any = AGE, phase: Any = PHASE) -> sp.Expr:
    """Return the exponential martingale e^(-δt) h e^(-RX), as an expression in the surplus ``rs.x`` and time ``rs.t``.

    The factor h starts at one. For renewal arrivals it depends on the `age`, the time since the last claim; for Markov
    arrivals on the `phase`, counted from 1; and for a periodic intensity on t.

    Examples
    --------
    >>> rs.martingale(rs.cramer_lundberg(2, 1, rs.Exponential(1)))
    exp(-x/2)
    """
    state = {AGE: expression("age", age), PHASE: expression("phase", phase)}
    return provided(_martingale, as_model(model), nonnegative("discount", discount)).xreplace(state)


def _martingale(assumed: Assumptions, model: Model, discount: sp.Expr) -> sp.Expr:
    lundberg = uniform(model, "the martingale", discount, assumed)
    rate = lundberg.coefficient
    if rate is sp.oo:
        raise ModelError(
            "model has a surplus that never falls, so there is no exponential martingale"
        )
    factor = sp.S.One
    if lundberg.renewal is not None:
        factor = _age_factor(lundberg, lundberg.renewal)
    elif lundberg.arrivals.size > 1:
        if not any(
            isinstance(j, MarkovClaims) and len(j.initial) == lundberg.arrivals.size
            for j in lundberg.model.jumps
        ):
            raise Unsupported(
                "the martingale needs one stream of renewal claims, or a Markov chain with every phase in reach"
            )
        weights = map(tidy, lundberg.phase_weights)
        factor = sp.Piecewise(*((h, sp.Eq(PHASE, i + 1)) for i, h in enumerate(weights)))
    return factor * sp.exp(lundberg.seasonal - lundberg.discount * t - rate * x)


def _age_factor(lundberg: Lundberg, stream: RenewalClaims) -> sp.Expr:
    """Return the martingale's factor h as a function of the time since the last claim."""
    rate = lundberg.coefficient
    speed = lundberg.discount + lundberg.layer.drift * rate - lundberg.layer.variance * rate**2 / 2
    ending = sp.exp(-speed * t) * stream.sizes.transform(-rate)
    passed = integral_from_zero(ending * stream.waits.density.subs(y, t), AGE, lundberg.assumed)
    for value, mass in stream.waits.atoms:
        passed += sp.Piecewise((mass * ending.subs(t, value), value <= AGE), (0, True))
    return sp.exp(speed * AGE) * (1 - passed) / stream.waits.tail.subs(y, AGE)


def plot_lundberg(model: Any, discount: Any = 0, ax: Any = None) -> Any:
    """Draw the Lundberg function on the real axis between its poles, mark its roots, and return the Axes."""
    from scipy.optimize import brentq

    lundberg = Lundberg(model, discount)
    if missing := lundberg.function.free_symbols - {s}:
        raise ModelError(
            f"no value for {', '.join(sorted(map(str, missing)))}; put values into the model with subs"
        )
    function = lundberg.function

    def value(points: Any) -> Any:
        return evaluated(function, {s: points})

    def reach(side: int, limit: float) -> tuple[float, list[float]]:
        """Walk outward until the function has changed sign, or is about to stop being finite."""
        unit = 1 / min(
            (traits.typical_size(source.measure) for source in lundberg.arrivals.jumps),
            default=1.0,
        )
        before = None
        for distance in [d for d in unit * 2.0 ** np.arange(-20, 12) if d < limit / 2] + [
            limit * (1 - 0.5**k) for k in range(1, 12) if 0 < limit < np.inf
        ]:
            now = side * distance, float(value(side * distance))
            if before is not None and before[1] * now[1] < 0:
                root = brentq(value, before[0], now[0])
                return min(1.3 * abs(root), (abs(root) + min(limit, 1e300)) / 2), [root]
            before = now
        return min(0.9 * limit, unit / 4), []

    gains = [
        float(as_double(traits.decay_rate(j.measure)))
        for j in lundberg.arrivals.jumps
        if j not in lundberg.arrivals.claims
    ]
    (left, below), (right, above) = (
        reach(-1, float(as_double(lundberg.decay))),
        reach(1, min(gains, default=np.inf)),
    )
    points = np.linspace(-left, min(max(right, left / 3), 0.95 * min(gains, default=np.inf)), 200)
    points = points[points != 0]
    ax = axes(ax)
    ax.axhline(0, color="black", linewidth=0.8)
    (line,) = ax.plot(points, value(points))
    for root in [*below, *above, *[0.0] * (lundberg.discount == 0)]:
        ax.plot(root, 0, "o", color=line.get_color())
        side = (
            -1 if value(root + 1e-6 * left) > 0 else 1
        )  # the curve is below the axis on this side
        align = "right" if side < 0 else "left"
        ax.annotate(
            f"{root:.4g}", (root, 0), xytext=(4 * side, 6), textcoords="offset points", ha=align
        )
    ax.set(xlabel="$s$", ylabel="Lundberg function")
    return ax
