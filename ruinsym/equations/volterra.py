"""Integral equations for H where the premium varies, and its slope under constant interest."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.factoring import factorise
from ..calculus.integrals import Quadrature, closed_integral
from ..calculus.neat import neat
from ..calculus.operators import DicksonHipp
from ..calculus.provided import unwrapped
from ..foundation.errors import Unsupported
from ..foundation.variables import s, x, y
from ..laws import traits
from ..models.arrivals import Jump, unit_vector
from .characteristic import Characteristic
from .cost_equation import CostEquation
from .long_run import Trend, trend
from .lundberg import growing_roots
from .notation import derivative_at
from .renewal import Renewal, tilted_tail

_U = sp.Dummy("u", real=True, dummy_index=20)
_V = sp.Dummy("v", real=True, dummy_index=21)


class IntegralForm(NamedTuple):
    """H(x) = forcing + ∫ kernel · H(point), over the `limits` of a variable."""

    forcing: sp.Expr
    kernel: sp.Expr
    point: sp.Expr
    limits: tuple[sp.Symbol, sp.Expr, sp.Expr]


def _is_ordinary(equation: CostEquation) -> bool:
    return not equation.is_open_below and not equation.arrivals.vary


def _phase_rates(equation: CostEquation) -> list[sp.Expr]:
    """Return the rates of the phases, if each wait passes through all of them in turn."""
    arrivals = equation.arrivals
    if not _is_ordinary(equation):
        raise Unsupported(
            "this form needs ruin at the level, and intensities that do not depend on the surplus; "
            "see integro_differential"
        )
    rates = [-row[phase] for phase, row in enumerate(arrivals.switching)]
    chain = sp.diag(*(-rate for rate in rates))
    for phase, rate in enumerate(rates[:-1]):
        chain[phase, phase + 1] = rate
    first = unit_vector(0, arrivals.size)
    starts = {arrivals.initial, *(jump.restart for jump in arrivals.jumps)}
    is_erlang = sp.Matrix(arrivals.switching) == chain and starts == {first}
    if not is_erlang or arrivals.has_gains or arrivals.clock or equation.stable_noise:
        raise Unsupported(
            "the Volterra form needs Poisson or generalised Erlang arrivals and no upward jumps"
        )
    return rates


def volterra_form(equation: CostEquation) -> IntegralForm:
    """Return H(x) = g(x) + ∫ K(x, v) H(v) dv on the lowest layer, by integrating derivatives away.

    This is theorem 2 of Li, Feng and Song (2010) for a diffusion with stochastic return, and
    (3.3.12) of Feng (2008) for Erlang waits under debit interest. The derivatives of H at the ruin
    level stay in g as unknowns.
    """
    level = equation.level
    value = sp.Function(equation.letter)
    rates = _phase_rates(equation)
    terms, cost = _in_first_phase(equation, rates)
    order = len(terms) - 1

    # n integrations are one against (x - v)^(n-1) / (n-1)!; each derivative then moves onto that.
    weight = (x - _V) ** (order - 1) / sp.factorial(order - 1)
    kernel = sp.S.Zero
    forcing = sp.S.Zero
    for k, term in enumerate(terms):
        weighted = weight * term.subs(x, _V)
        kernel += (-1) ** k * weighted.diff(_V, k)
        for j in range(k):
            factor = factorise(weighted.diff(_V, j).subs(_V, level))
            forcing += (-1) ** j * factor * derivative_at(value(x), k - 1 - j, level)
    kernel = _in_powers_of_distance(kernel)
    for jump in equation.arrivals.jumps:
        kernel += sp.Mul(*rates[:-1]) * jump.rates[-1] * _integrated_jump(jump, order)
    if cost != 0:
        forcing -= neat(_integral(weight * cost.subs(x, _V), _V, level, x))
    return IntegralForm(forcing / terms[-1], -kernel / terms[-1], _V, (_V, level, x))


def _in_powers_of_distance(polynomial: sp.Expr) -> sp.Expr:
    """Return a polynomial in x as one in x - v, with its coefficients in factors."""
    distance = sp.Dummy()
    terms = sp.Poly(sp.expand(polynomial.xreplace({x: _V + distance})), distance).terms()
    return sp.Add(*(factorise(own) * (x - _V) ** power for (power,), own in terms))


def _integral(function: sp.Expr, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    """Return it in closed form, if that needs no assumption."""
    assumed = Assumptions()
    closed = closed_integral(function, variable, lower, upper, assumed)
    if closed is None or assumed.conditions:
        return Quadrature(function, (variable, lower, upper))
    return closed


def _in_first_phase(
    equation: CostEquation, rates: Sequence[sp.Expr]
) -> tuple[list[sp.Expr], sp.Expr]:
    """Return the coefficients of H, H′, …, and the cost, in the equation of the last phase.

    Each phase's equation gives the next phase, so the last is an equation in the first alone.
    """
    layer = equation.layers[0]
    value = sp.Function(equation.letter)(x)
    current = value
    scale = sp.S.One
    for rate, cost in zip(rates, equation.whole_cost(layer), strict=True):
        left = layer.motion.applied(current) - (equation.discount + rate) * current + scale * cost
        left = sp.expand(left, power_exp=False, deep=False)
        current = -left
        scale *= rate
    order = len(rates) * (2 if layer.is_noisy else 1)
    marks = [sp.Dummy() for _ in range(order + 1)]
    linear = left.xreplace({value.diff(x, k): mark for k, mark in enumerate(marks)})
    terms = [factorise(linear.diff(mark)) for mark in marks]
    return terms, linear.xreplace(dict.fromkeys(marks, 0))


def _integrated_jump(jump: Jump, order: int) -> sp.Expr:
    """Return the kernel that a jump term has after this many integrations."""
    once = int(jump.is_finite) - jump.measure.tail
    if order == 1:
        return once.subs(y, x - _V)
    weight = (x - _V - _U) ** (order - 2) / sp.factorial(order - 2)
    return _integral(weight * once.subs(y, _U), _U, sp.S.Zero, x - _V)


def slope_at_level(equation: CostEquation) -> sp.Expr:
    """Return H′ at the ruin level for a perturbed Lévy surplus with constant interest.

    The transform of the equation is an ODE of first order in s. Only one of its solutions is
    bounded at both ends, which fixes the slope as a ratio of two integrals. This is (20) of Li,
    Feng and Song (2010), with the term that their section 5.1 drops.
    """
    if not _is_ordinary(equation) or not _has_noise_and_interest(equation):
        raise Unsupported(
            "the slope at the ruin level is derived for Poisson or Lévy claims with Brownian noise "
            "and constant interest; for other models use Solution.sensitivity(rs.x)"
        )
    layer = equation.top
    renewal = Renewal(equation)
    interest = layer.drift.diff(x)
    premium = layer.drift.subs(x, equation.level)
    lost = sp.S.Zero
    for intensity, measure in renewal.claims:
        lost += intensity * factorise(traits.laplace_exponent(measure, _U) / _U)
    exponent = premium * _V + layer.variance * _V**2 / 4
    weight = _V ** (equation.discount / interest) * sp.exp(sp.expand(-exponent / interest))
    weight *= _exp_of_primitive(lost, 1 / interest)
    known = (layer.variance * _V / 2 + premium) * equation.creeping
    known -= factorise(renewal.cost_transform(s)).subs(s, _V)
    above = Quadrature(weight * known, (_V, 0, sp.oo))
    below = Quadrature(weight, (_V, 0, sp.oo))
    return -2 * above / (layer.variance * below)


def _has_noise_and_interest(equation: CostEquation) -> bool:
    layer = equation.top
    arrivals = equation.arrivals
    if len(equation.layers) > 1 or layer.is_bounded or not arrivals.is_levy or arrivals.has_gains:
        return False
    if layer.motion.stable or not layer.is_noisy or layer.variance.has(x):
        return False
    interest = layer.drift.diff(x)
    return not interest.has(x) and equation.assumed.compare(interest) > 0


def _exp_of_primitive(function: sp.Expr, scale: sp.Expr) -> sp.Expr:
    """Return exp(scale ∫ function), up to a factor. Explicit simple poles give powers."""
    if function.is_rational_function(_U):
        _, factors = sp.factor_list(sp.denom(sp.together(function)), _U)
        if all(sp.degree(factor, _U) <= 1 for factor, _ in factors):
            product = sp.S.One
            for term in sp.Add.make_args(sp.apart(function, _U)):
                power, primitive = sp.integrate(term, _U).as_independent(_U, as_Add=False)
                power *= scale
                is_pole = isinstance(primitive, sp.log)
                product *= primitive.args[0] ** power if is_pole else sp.exp(power * primitive)
            return product.subs(_U, _V)
    return sp.exp(scale * Quadrature(function, (_U, 0, _V)))


def top_renewal_form(equation: CostEquation) -> IntegralForm:
    """Return H(x) = ∫ H(x - y) g(y) dy + h(x) on a top layer with a constant premium.

    The integral reaches all layers. The motion and the waits give an operator of order n, for n
    phases. At the n roots of the Lundberg equation in the right half-plane, Dickson-Hipp operators
    undo it (Gerber and Shiu, 2005; Feng, 2008, (3.3.11)).
    """
    top = equation.top
    rates = _phase_rates(equation)
    claim = _only_claim(equation)
    kernel = claim.measure.density.subs(y, x)
    paid = equation.at_claims.of(claim)
    cost = paid.as_integrals()
    roots = _right_roots(equation)
    if claim.rational:
        cost = paid.closed_on(top, equation.assumed)[0] or cost
    for root in roots:
        if claim.rational:
            kernel = DicksonHipp(root)(kernel)
        else:
            kernel = sp.exp(root * x) * tilted_tail(claim.measure, root).subs(y, x)
        cost = DicksonHipp(root)(cost)

    scale = sp.Mul(*rates[:-1]) * claim.rates[-1] / top.drift ** len(rates)
    # The roots lie on the right, so what the operators assume of them is so.
    kernel = unwrapped(kernel, Assumptions())
    cost = unwrapped(cost, Assumptions())
    limits = (y, sp.S.Zero, x - equation.level)
    return IntegralForm(scale * cost, scale * kernel.subs(x, y), x - y, limits)


def _only_claim(equation: CostEquation) -> Jump:
    top = equation.top
    jumps = equation.arrivals.jumps
    rises_for_ever = not top.is_bounded and top.is_constant and top.flow > 0
    pays_before_ruin = equation.has_running_cost or equation.at_claims.density is not None
    if not rises_for_ever or len(jumps) != 1 or pays_before_ruin:
        raise Unsupported(
            "the renewal form needs one stream of claims, a penalty at ruin, "
            "and a constant positive premium on the top layer"
        )
    if equation.arrivals.size > 1 and not equation.is_rational:
        raise Unsupported(
            "with several phases the renewal form needs claims with a rational transform; "
            "see volterra"
        )
    return jumps[0]


def _right_roots(equation: CostEquation) -> list[sp.Expr]:
    """Return one root for each phase. Zero is among them unless the surplus drifts down."""
    at_zero = equation.top.is_conservative
    zero = []
    if at_zero and trend(equation) is not Trend.RETURNS:
        zero.append(sp.S.Zero)
    count = equation.arrivals.size - len(zero)

    def labels(degree: int) -> list[str]:
        return [f"rho_{(place + count) % degree + 1}" for place in range(degree)]

    return [*growing_roots(Characteristic.of(equation.top), labels, count, at_zero), *zero]
