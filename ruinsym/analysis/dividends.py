"""The best barrier and the best threshold."""

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.named import Named, abbreviated
from ..calculus.tidying import tidy
from ..equations.assemble import equation_of
from ..equations.cost_equation import CostEquation
from ..equations.first_order import FirstOrder
from ..equations.letters import unused_letter
from ..foundation.arguments import expression, positive, shown
from ..foundation.errors import ModelError
from ..foundation.variables import x as surplus
from ..models.model import Model, as_model
from ..numerics.floats import as_double
from ..presentation.formulas.standard import standard
from ..presentation.formulas.writing import unfolded_if_short
from ..quantities.costs import Costs
from ..reductions.planning import QuantityProblem
from ..solvers.closed.spectrum import top_spectrum
from ..solvers.forms import ClosedForm
from .dividend_search import searched_barrier, searched_threshold
from .dividend_setting import Setting
from .explained import provided
from .least_slope import barrier_of_least_slope


def _where_flat(rising: sp.Expr, falling: sp.Expr, ratio: sp.Expr, start: sp.Expr) -> sp.Expr:
    """Return where e^(rising · b) and ratio · e^(falling · b) meet, or `start` if that is lower."""
    if not ratio.has(Named):
        ratio = tidy(ratio)
    at_least_one = sp.Max(1, ratio, evaluate=not ratio.free_symbols)
    return start + sp.log(at_least_one) / (rising - falling)


def optimal_barrier(model: Model, discount: object, x: object = None) -> sp.Expr:
    """Return the barrier that maximises the expected discounted dividends.

    It may be the ruin level itself. With Poisson or Lévy claims and no gains, dividends are
    h(x) / h′(b), so the best barrier is where h′ is least, for every start below it. That is closed
    for exponential claims, with or without debit interest, and for Brownian motion; else it is a
    global search. For other models the best barrier depends on the start `x`; by default one above
    the barrier is meant. Under debit interest the barrier is not let below zero.

    Examples
    --------
    >>> round(float(rs.optimal_barrier(rs.cramer_lundberg(1.5, 1, rs.Exponential(1)), 0.05)), 4)
    5.1351
    """
    start = None if x is None else expression("x", x)
    return provided(_barrier, as_model(model), positive("discount", discount), start)


def _barrier(
    assumed: Assumptions, model: Model, discount: sp.Expr, start: sp.Expr | None
) -> sp.Expr:
    setting = Setting(model, discount, assumed)
    if _has_two_roots(setting):
        level = _closed_barrier(setting)
        if level is not None:
            return level
    setting.require_numbers(start)
    if setting.is_one_sided:
        return barrier_of_least_slope(setting, _start_in(model, start))
    return searched_barrier(setting, _start_in(model, start))


def _start_in(model: Model, start: sp.Expr | None) -> float | None:
    if start is None:
        return None
    if model.ruin_rule is None and as_double(start) < as_double(model.level):
        raise ModelError(
            f"x must be at least the ruin level, {shown(model.level)}; got {shown(start)}"
        )
    return float(as_double(start))


def _has_two_roots(setting: Setting) -> bool:
    """Whether h is two exponentials wherever the level can lie, so that h′ has one minimum."""
    equation = setting.equation
    top = equation.top
    if not (setting.is_one_sided and equation.is_rational and top.is_constant):
        return False
    return top.lower == setting.lowest and len(FirstOrder(equation).components(top)) == 2


def _roots(equation: CostEquation, label: str) -> list[sp.Expr]:
    """Return the negative and the positive root of the top layer."""
    return [root.expr for root in top_spectrum(equation, label).roots]


def _closed_barrier(setting: Setting) -> sp.Expr | None:
    equation = setting.equation
    top = equation.top
    falling, rising = _roots(equation, "rho_%d")
    # On the top layer h is fixed by h / h′ at its lower end: the value under a barrier there.
    if len(equation.layers) > 1:
        with_barrier = setting.model.with_barrier(top.lower)
        form = QuantityProblem(with_barrier, setting.quantity).form(equation.assumed)
        if not isinstance(form, ClosedForm):
            return None
        slope = 1 / form.pieces[-1].formula.xreplace({surplus: top.lower})
        if slope.free_symbols:
            letter = unused_letter("LMN", equation.parameters)
            slope = abbreviated(letter, standard(unfolded_if_short(slope)))
        tilt = (slope - rising) / (slope - falling)
    elif top.is_noisy:
        tilt = sp.S.One
    else:
        (pole,) = (channel.rate for channel in FirstOrder(equation).channels)
        tilt = (pole + falling) / (pole + rising)
    return _where_flat(rising, falling, falling**2 * tilt / rising**2, top.lower)


def optimal_threshold(model: Model, rate: object, discount: object, x: object = None) -> sp.Expr:
    """Return the threshold above which dividends at `rate` have the greatest present value.

    It is closed for exponential claims and for Brownian motion, where it does not depend on the
    start. Otherwise it is a global search for the start `x`, by default the lowest level, or just
    above it where ruin there is immediate. If the model has thresholds already, the result may be
    the highest of them, which is then best replaced, or infinite if it is best to add none.

    Examples
    --------
    >>> model = rs.cramer_lundberg(1.5, 1, rs.Exponential(1))
    >>> round(float(rs.optimal_threshold(model, rate=0.4, discount=0.05)), 4)
    1.5339
    """
    start = None if x is None else expression("x", x)
    return provided(
        _threshold, as_model(model), positive("rate", rate), positive("discount", discount), start
    )


def _threshold(
    assumed: Assumptions, model: Model, rate: sp.Expr, discount: sp.Expr, start: sp.Expr | None
) -> sp.Expr:
    setting = Setting(model, discount, assumed)
    rate = positive("rate", rate)  # a value put in later has not been checked
    if _has_two_roots(setting) and len(setting.equation.layers) == 1:
        level = _closed_threshold(setting, rate)
        if level is not None:
            return level
    setting.require_numbers(rate, start)
    return searched_threshold(setting, rate, _start_in(model, start))


def _closed_threshold(setting: Setting, rate: sp.Expr) -> sp.Expr | None:
    model = setting.model
    equation = setting.equation
    (layer,) = equation.layers
    if not layer.is_noisy and equation.assumed.compare(layer.drift, rate) <= 0:
        # The surplus sticks at the threshold and pays out the premium, as it does at a barrier.
        return _closed_barrier(setting)
    falling, rising = _roots(equation, "rho_%d")
    always_paying = model.with_threshold(model.level, rate)
    paying = equation_of(always_paying, Costs(equation.discount), equation.assumed)
    above, _ = _roots(paying, "gamma_%d")
    # At the best threshold the slope is one from both sides.
    ratio = falling * (above - falling) / (rising * (above - rising))
    return _where_flat(rising, falling, ratio, model.level)
