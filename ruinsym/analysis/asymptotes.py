"""The ruin probability and the time of ruin from a large start."""

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions, example_point
from ..calculus.tidying import tidy
from ..foundation.errors import AccuracyError, ModelError, Unsupported
from ..foundation.variables import s, x
from ..models.model import Model, as_model
from ..models.ruin_rules import NoRuin
from ..numerics.arithmetic import Exact
from ..numerics.balls import vanishes
from ..numerics.floats import as_double
from ..quantities.catalogue import RuinProbability
from ..solution import Solution, result_of
from ..solvers.forms import ClosedForm
from ..solving import solve
from .bounds import exponential_fall
from .explained import provided
from .lundberg import Lundberg
from .martingale import seasonal_exponent
from .overshoot import require_numbers

#: The values of Rx at which ψ(x) e^(Rx) is read in turn. The next would be beyond a double.
_E_FOLDS = (15, 60, 240)
#: It is compared with its value at this share of the distance.
_NEARER = 0.8
#: It has settled if the two agree to this share, which the numerical solvers can vouch for.
_SETTLED = 1e-6
#: So many digits of it are then right.
_SETTLED_DIGITS = 7


def ruin_time_slope(model: Model) -> sp.Expr:
    """Return the limit of E[τ | ruin] / x for large x.

    That is the slope of R in the discount (Dassios and Embrechts, 1989, theorem 7, corrected).

    Examples
    --------
    >>> rs.ruin_time_slope(rs.cramer_lundberg(2, 1, rs.Exponential(1)))
    1/2
    """
    return provided(_ruin_time_slope, as_model(model))


def _ruin_time_slope(assumed: Assumptions, model: Model) -> sp.Expr:
    lundberg = Lundberg(model, assumed=assumed)
    rate = lundberg.rate
    if isinstance(model.ruin_rule, NoRuin):
        raise ModelError("model has no ruin, and so no time of ruin; leave out without_ruin")
    if rate is sp.oo:
        raise ModelError(
            "model has a surplus that never falls far, "
            "so there is no time of ruin from a large start"
        )
    discount = sp.Dummy("delta", positive=True)
    function = Lundberg(model, discount, assumed).function
    slope = function.diff(discount) / function.diff(s)
    return lundberg.written(tidy(slope.xreplace({discount: sp.S.Zero}).xreplace({s: -rate})))


def cramer_lundberg_approximation(model: Model) -> sp.Expr:
    """Return C e^(-Rx), whose ratio to the ruin probability tends to one for large ``rs.x``.

    Examples
    --------
    >>> rs.cramer_lundberg_approximation(rs.brownian(1, 1))
    exp(-2*x)
    """
    return provided(_asymptote, as_model(model))


def _asymptote(assumed: Assumptions, model: Model) -> sp.Expr:
    lundberg = Lundberg(model, assumed=assumed)
    rate = lundberg.rate
    if rate is sp.oo or isinstance(model.ruin_rule, NoRuin):
        return sp.S.Zero
    if _is_spectrally_negative(lundberg):
        # Cramér's constant, -Ψ′(0) / Ψ′(-R).
        slope = lundberg.characteristic.function.diff(s).xreplace({s: -rate})
        constant = tidy((model.outflow - lundberg.layer.drift) / slope)
        return lundberg.written(constant * exponential_fall(lundberg))

    solution = solve(model, RuinProbability())
    for condition in solution.conditions:
        if condition not in assumed.conditions:
            assumed.conditions.append(condition)
    slowest = _slowest_term(solution, lundberg)
    if slowest is not None:
        return slowest
    require_numbers(sp.Tuple(*model.free_symbols), "the constant")
    return _settled_constant(solution, lundberg) * sp.exp(-rate * (x - lundberg.layer.lower))


def _is_spectrally_negative(lundberg: Lundberg) -> bool:
    """Whether the surplus is a Lévy process without upward jumps."""
    arrivals = lundberg.arrivals
    if not arrivals.is_levy or arrivals.has_gains or len(lundberg.equation.layers) > 1:
        return False
    model = lundberg.model
    if model.ruin_rule is not None or any(
        getattr(each, "first_wait", None) for each in model.jumps
    ):
        return False
    return bool(seasonal_exponent(lundberg) == 0)


def _slowest_term(solution: Solution, lundberg: Lundberg) -> sp.Expr | None:
    """Return the term in e^(-Rx), if the ruin probability ends as a sum of exponentials."""
    form = result_of(solution).form
    if not isinstance(form, ClosedForm):
        return None
    terms = form.pieces[-1].terms(Exact())
    if not terms:
        return None
    rate = lundberg.coefficient
    # Which root is the slowest is the same for all values that meet the conditions.
    example = example_point(lundberg.model.free_symbols, lundberg.assumed.conditions) or {}
    slowest = [term for term in terms if vanishes((term.rate + rate).xreplace(example))]
    if not slowest:
        slowest = [terms[0]]
    if any(term.power for term in slowest):
        raise Unsupported(
            "R is a repeated root, so the ruin probability is not asymptotic to C exp(-Rx); "
            "use rs.solve"
        )
    return sp.Add(*(term.amplitude * sp.exp(-rate * (x - term.anchor)) for term in slowest))


def _settled_constant(solution: Solution, lundberg: Lundberg) -> sp.Float:
    """Return the limit of ψ(x) e^(Rx), with x counted from the start of the top layer."""
    rate = float(as_double(lundberg.coefficient))
    start = float(as_double(lundberg.layer.lower))
    for e_folds in _E_FOLDS:
        distances = np.array([_NEARER, 1]) * e_folds / rate
        near, far = solution(start + distances) * np.exp(rate * distances)
        if abs(near - far) <= _SETTLED * far:
            return sp.Float(far, _SETTLED_DIGITS)
    raise AccuracyError(
        "the ruin probability times exp(Rx) does not settle within the range of a double"
    )
