"""The equation as a Volterra equation of the second kind, and the slope at the ruin level under constant interest."""

from functools import partial

import sympy as sp

from ..calculus.named import Quadrature
from ..calculus.operators import DicksonHipp
from ..calculus.pieces import regimes
from ..calculus.polynomials import Roots, coefficients
from ..foundation.errors import Unsupported
from ..foundation.variables import s, x, y
from ..laws import traits
from ..laws.law import Law
from .characteristic import Characteristic
from .cost_equation import CostEquation
from .cost_function import claim_cost, closed_claim_cost
from .long_run import trend
from .renewal import Renewal, positive_root, tilted_tail
from .statements import equal

_U, _V = (sp.Dummy(name, real=True, dummy_index=20 + i) for i, name in enumerate("uv"))


def _chain(equation: CostEquation) -> list[sp.Expr]:
    """Return the rates of the phases, if each wait passes through all of them in turn; one for Poisson arrivals."""
    arrivals, size = equation.arrivals, equation.arrivals.size
    rates = [-arrivals.quiet[i][i] for i in range(size)]
    chained = all(
        rate == rates[i] * (int(j == i + 1) - int(j == i))
        for i, row in enumerate(arrivals.quiet)
        for j, rate in enumerate(row)
    )
    first = (1,) + (0,) * (size - 1)
    renews = arrivals.initial == first and all(
        source.restart == first for source in arrivals.sources
    )
    if (
        not (chained and renews)
        or arrivals.has_gains
        or arrivals.stable
        or arrivals.renewal
        or arrivals.period is not None
    ):
        raise Unsupported(
            "the Volterra form needs Poisson or generalised Erlang arrivals and no upward jumps"
        )
    return rates


def volterra_form(equation: CostEquation) -> sp.Eq:
    """Return p(x) H(x) = g(x) + ∫ K(x, v) H(v) dv on the lowest layer, by integrating the derivatives away.

    This is theorem 2 of Li, Feng and Song (2010) for a diffusion with stochastic return, and (3.3.12) of Feng (2008)
    for Erlang waits under debit interest. The derivatives of H at the ruin level stay in g as unknowns.
    """
    layer, level, rates = equation.layers[0], equation.level, _chain(equation)
    value, costs = sp.Function(equation.letter), equation.whole_cost(layer)
    # Each phase's equation gives the next phase, so the last is an equation in the first alone.
    current, scale = value(x), sp.S.One
    for rate, cost in zip(rates, costs, strict=True):
        motion = layer.variance / 2 * current.diff(x, 2) + layer.drift * current.diff(x)
        left = sp.expand(
            motion - (equation.discount + rate) * current + scale * cost,
            power_exp=False,
            deep=False,
        )
        current, previous, scale = -left, scale, scale * rate
    order = len(rates) * (1 + layer.is_noisy)
    marks = [sp.Dummy() for _ in range(order + 1)]
    linear = left.xreplace({value(x).diff(x, k): mark for k, mark in enumerate(marks)})
    terms, right = (
        [sp.factor(linear.diff(mark)) for mark in marks],
        linear.xreplace(dict.fromkeys(marks, 0)),
    )

    # n integrations are one against (x - v)^(n-1) / (n-1)!; then every derivative is moved onto that weight.
    weight = (x - _V) ** (order - 1) / sp.factorial(order - 1)
    kernel = known = sp.S.Zero
    for k, term in enumerate(terms):
        product = weight * term.subs(x, _V)
        kernel += (-1) ** k * product.diff(_V, k)
        for j in range(k):
            start = sp.Subs(value(x).diff(x, k - 1 - j), x, level) if k - 1 - j else value(level)
            known += (-1) ** j * sp.factor(product.diff(_V, j).subs(_V, level)) * start
    kernel = sp.factor_terms(sp.expand(kernel))
    for source in equation.arrivals.sources:
        rate, tail = previous * source.exits[-1], source.measure.tail
        finite = isinstance(source.measure, Law)
        if order == 1:
            kernel += rate * (int(finite) - tail.subs(y, x - _V))
        else:
            repeated = (x - _V - _U) ** (order - 2) / sp.factorial(order - 2)
            kernel += rate * Quadrature(
                repeated * (int(finite) - tail.subs(y, _U)), (_U, 0, x - _V)
            )
    forcing = known - (Quadrature(weight * right.subs(x, _V), (_V, level, x)) if right != 0 else 0)
    return equal(value(x), (forcing - Quadrature(kernel * value(_V), (_V, level, x))) / terms[-1])


def slope_at_level(equation: CostEquation) -> sp.Expr:
    """Return H′ at the ruin level for a perturbed Lévy surplus with constant interest, as a ratio of two integrals.

    The transform of the equation is an ODE of first order in s. Only one of its solutions is bounded at both ends,
    which fixes the slope. This is (20) of Li, Feng and Song (2010), with the term that their section 5.1 drops.
    """
    layer, arrivals = equation.layers[0], equation.arrivals
    rate = layer.drift.diff(x)
    plain = (
        len(equation.layers) == 1
        and equation.barrier is None
        and arrivals.is_levy
        and not arrivals.has_gains
    )
    if (
        not plain
        or arrivals.stable
        or not layer.is_noisy
        or layer.variance.has(x)
        or rate.has(x)
        or equation.assumed.compare(rate) <= 0
    ):
        raise Unsupported(
            "the slope at the ruin level is derived for Poisson or Lévy claims with Brownian noise and constant "
            "interest; for other models use Solution.sensitivity(rs.x)"
        )
    renewal, premium = Renewal(equation), layer.drift.subs(x, equation.level)
    lost = sp.Add(
        *(
            r * sp.factor(traits.laplace_exponent(measure, _U) / _U)
            for r, measure in renewal.sources
        )
    )
    drift = premium * _V + layer.variance * _V**2 / 4 - _primitive(lost)
    weight = _V ** (equation.discount / rate) * sp.exp(-drift / rate)
    known = (layer.variance * s / 2 + premium) * renewal.creeping - renewal.cost_transform(s)
    ends = (_V, 0, sp.oo)
    return (
        -2
        * Quadrature(weight * known.subs(s, _V), ends)
        / (layer.variance * Quadrature(weight, ends))
    )


def _primitive(function: sp.Expr) -> sp.Expr:
    """Return the integral from zero, closed if the function is rational with explicit real poles."""
    poles = (
        sp.factor_list(sp.denom(sp.together(function)), _U)[1]
        if function.is_rational_function(_U)
        else None
    )
    if poles is None or any(sp.degree(factor, _U) > 1 for factor, _ in poles):
        return Quadrature(function, (_U, 0, _V))
    primitive = sp.integrate(sp.apart(function, _U), _U)
    return primitive.subs(_U, _V) - primitive.subs(_U, 0)


def top_renewal_form(equation: CostEquation) -> sp.Eq:
    """Return H(x) = ∫ H(x - y) g(y) dy + h(x) on a top layer with constant premium, the integral reaching all layers.

    The motion and the waits give an operator of order n, for n phases. At the n roots of the Lundberg equation in
    the right half-plane, Dickson-Hipp operators undo it (Gerber and Shiu, 2005; Feng, 2008, (3.3.11)).
    """
    top, arrivals, rates = equation.layers[-1], equation.arrivals, _chain(equation)
    source = arrivals.sources[0] if len(arrivals.sources) == 1 else None
    if (
        top.upper is not sp.oo
        or not top.is_constant
        or top.flow <= 0
        or source is None
        or equation.has_running_cost
        or equation.costs.density
    ):
        raise Unsupported(
            "the renewal form needs one stream of claims, a penalty at ruin, "
            "and a constant positive premium on the top layer"
        )
    if len(rates) > 1 and not arrivals.is_rational:
        raise Unsupported(
            "with several phases the renewal form needs claims with a rational transform; see volterra"
        )
    characteristic = Characteristic(arrivals, top.drift, top.variance, equation.discount)
    escapes = equation.is_undiscounted and trend(equation) >= 0
    if arrivals.is_rational:
        terms = coefficients(characteristic.polynomial)[equation.is_undiscounted :]
        count = len(rates) - escapes
        labels = [f"rho_{(j + count) % (len(terms) - 1) + 1}" for j in range(len(terms) - 1)]
        roots = [
            *Roots(terms, labels, characteristic.polynomial).expressions[len(labels) - count :],
            *[sp.S.Zero] * escapes,
        ]
    else:
        roots = [sp.S.Zero if escapes else positive_root(characteristic.function)]
    kernel, cost = (
        source.measure.density.subs(y, x),
        claim_cost(source, equation.costs, equation.level),
    )
    if source.rational:
        work = partial(closed_claim_cost, source, equation.costs, equation.level, with_penalty=True)
        cost = regimes(x, top.lower, top.upper, equation.assumed, work)[0][2] or cost
    for root in roots:
        kernel = (
            DicksonHipp(root)(kernel)
            if source.rational
            else sp.exp(root * x) * tilted_tail(source.measure, root).subs(y, x)
        )
        cost = DicksonHipp(root)(cost)
    value, scale = (
        sp.Function(equation.letter),
        sp.Mul(*rates[:-1]) * source.exits[-1] / top.drift ** len(rates),
    )
    return equal(
        value(x),
        Quadrature(value(x - y) * scale * kernel.subs(x, y), (y, 0, x - equation.level))
        + scale * cost,
    )
