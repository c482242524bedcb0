"""The bound on ruin by a horizon (Dassios and Embrechts, 1989, theorem 8)."""

from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..calculus.assumptions import Assumptions
from ..equations.letters import unused_letter
from ..evaluation.arrays import like, real_array
from ..foundation.arguments import expression, positive
from ..foundation.errors import ModelError
from ..foundation.printing import Notation, Printer
from ..foundation.variables import t, x as surplus
from ..models.model import Model, as_model
from ..numerics.floats import as_double
from .bounds import least_at_ruin
from .explained import provided
from .lundberg import Lundberg, of_one_layer

#: As the logarithm of a bound on a probability, this says nothing.
_NO_BOUND = 1e3
#: The range of log(δ · horizon) that is searched. Above it, e^(δ · horizon) is beyond a double.
_LOG_DISCOUNTS = (-6, 6.5)
#: This log(δ · horizon) stands for no discount, yet leaves a root where there is no net profit.
_LOG_OF_NO_DISCOUNT = -25.0
#: Every discount gives a true bound, and near the best they differ little.
_LOG_DISCOUNT_ACCURACY = 1e-2
_PURPOSE = "the finite-time bound"


class Infimum(Notation):
    """The least value of a Lambda, for a variable that is not negative."""

    tex = r"\inf_{{{0} \geq 0}} {1}"
    text = "inf({1}, {0} >= 0)"
    is_open_ended = True

    def _filled(self, template: str, printer: Printer) -> str:
        (variable,), body = self.args[0].args
        return template.format(printer._print(sp.Symbol(variable.name)), printer._print(body))

    def _as_latex(self, printer: Printer) -> str:
        return self._filled(self.tex, printer)

    def _as_text(self, printer: Printer) -> str:
        return self._filled(self.text, printer)


def finite_time_bound(model: Model, x: ArrayLike, horizon: object) -> Any:
    """Bound the probability of ruin by `horizon` from above.

    The bound is the best of e^(θt - R(θ)x) / overshoot over the discounts θ. `x` is a number or an
    array. With symbols it is that formula, which `subs` turns into the number.

    Examples
    --------
    >>> model = rs.cramer_lundberg(2, 1, rs.Exponential(rs.symbols("beta")))
    >>> rs.finite_time_bound(model, rs.x, rs.t)
    inf((-R + beta)*exp(-R*x + t*theta)/beta, theta >= 0)
    """
    model = as_model(model)
    end = positive("horizon", horizon, [t])
    if model.free_symbols or end.free_symbols or getattr(x, "free_symbols", None):
        return provided(_bound, model, expression("x", x, [surplus]), end)
    lundberg = of_one_layer(model, _PURPOSE)
    points = real_array("x", x)
    distances = points - as_double(model.level)
    if not (lundberg.equation.jumps_down or lundberg.creeps):
        return like(np.where(distances < 0, 1.0, 0.0), x)
    bounds = _DiscountedBounds(model, end)
    logarithms = [bounds.least_logarithm(distance) for distance in distances.ravel().tolist()]
    return like(np.exp(logarithms).reshape(points.shape), x)


def _bound(assumed: Assumptions, model: Model, start: sp.Expr, horizon: sp.Expr) -> sp.Expr:
    symbols = model.free_symbols | start.free_symbols | horizon.free_symbols
    if not symbols:
        return sp.Float(finite_time_bound(model, float(start), horizon))
    discount = sp.Symbol(unused_letter(("theta", "delta", "omega"), symbols), positive=True)
    lundberg = of_one_layer(model, _PURPOSE, discount, assumed)
    if lundberg.coefficient is sp.oo:
        return sp.S.Zero
    decay = sp.exp(discount * horizon - lundberg.rate * (start - model.level))
    return Infimum(sp.Lambda(discount, lundberg.written(decay / least_at_ruin(lundberg))))


class _Line(NamedTuple):
    """The logarithm of the bound from one discount: intercept - rate · (x - ruin level)."""

    intercept: float
    rate: float


class _DiscountedBounds:
    """The bounds on ruin by a horizon, one for each log(δ · horizon)."""

    def __init__(self, model: Model, horizon: sp.Expr) -> None:
        self._model = model
        self._horizon = horizon
        # The searches for all starts begin with the same discounts.
        self._lines: dict[float, _Line] = {}

    def least_logarithm(self, distance: float) -> float:
        """Return the logarithm of the best bound at a distance above the ruin level."""
        from scipy.optimize import minimize_scalar

        if distance < 0:
            return 0.0
        undiscounted = self._logarithm(_LOG_OF_NO_DISCOUNT, distance)
        best = minimize_scalar(
            self._logarithm,
            bounds=_LOG_DISCOUNTS,
            args=(distance,),
            options={"xatol": _LOG_DISCOUNT_ACCURACY},
        )
        return min(undiscounted, best.fun, 0.0)

    def _logarithm(self, log_discount: float, distance: float) -> float:
        if log_discount not in self._lines:
            try:
                self._lines[log_discount] = self._line(log_discount)
            except ModelError:
                if not self._lines:
                    raise
                # This discount leaves no root, so lead the search to a lower one.
                return _NO_BOUND + log_discount
        line = self._lines[log_discount]
        return line.intercept - line.rate * distance

    def _line(self, log_discount: float) -> _Line:
        discount = np.exp(log_discount) / float(self._horizon)
        lundberg = Lundberg(self._model, float(f"{discount:.6g}"))
        least = least_at_ruin(lundberg)
        intercept = float(lundberg.discount * self._horizon) - np.log(as_double(least))
        return _Line(intercept, float(as_double(lundberg.coefficient)))
