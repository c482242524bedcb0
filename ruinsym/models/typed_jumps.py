"""The jump terms of a typed generator, as intensities and laws."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.factoring import factorise
from ..calculus.integrals import Quadrature, closed_integral
from ..calculus.linear_terms import Function, Term
from ..calculus.pieces import pieces
from ..foundation.variables import t, x, y
from ..laws.density import Density
from ..laws.kernel import has_infinite_mass_at_zero
from ..laws.law import DOWN, UP, Law
from ..laws.measure import Measure
from ..laws.recognition import power_of, recognised
from ..laws.subordinators import GammaProcess, InverseGaussianProcess, Subordinator
from ..numerics.balls import vanishes_everywhere
from .streams import StableNoise


class TypedJump(NamedTuple):
    """∫ function(x + direction · y) kernel(y) dy over y > 0.

    If it is `compensated`, the integrand is the change of the function. `slope_kernel` is what
    multiplies the derivative at x in the same integral.
    """

    function: Function
    direction: int
    kernel: sp.Expr
    is_compensated: bool
    slope_kernel: sp.Expr
    term: Term


class Intensity(NamedTuple):
    """Jumps from `measure` that come at this `rate`; infinitely many have the rate one."""

    rate: sp.Expr
    measure: Measure


def jumps_of(
    terms: Sequence[Term], own: Function, level: sp.Expr
) -> tuple[list[TypedJump], list[Term]]:
    """Return the jumps in the terms of one integral, and its other terms with their integrals."""
    moving = [term for term in terms if term.argument != x]
    still = [term for term in terms if term.argument == x]
    kernels: dict[tuple[Function, int], sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in moving:
        assert term.function is not None
        for direction, kernel in _sides(term, level):
            kernels[term.function, direction] += kernel
    value = _factor_of(still, own, order=0)
    is_compensated = bool(moving) and vanishes_everywhere(
        value + sp.Add(*(each.factor for each in moving))
    )
    slope = sp.S.Zero
    if is_compensated:
        still = [term for term in still if (term.function, term.order) != (own, 0)]
    if (
        is_compensated
        and len(kernels) == 1
        and moving[0].argument == x - terms[0].ranges[0].variable
    ):
        slope = _factor_of(still, own, order=1).subs(terms[0].ranges[0].variable, y)
        still = [term for term in still if (term.function, term.order) != (own, 1)]
    jumps = [
        TypedJump(function, direction, kernel, is_compensated, slope, moving[0])
        for (function, direction), kernel in kernels.items()
    ]
    return jumps, [term._replace(factor=integrated(term), ranges=()) for term in still]


def _factor_of(terms: Sequence[Term], function: Function, order: int) -> sp.Expr:
    return sp.Add(
        *(each.factor for each in terms if (each.function, each.order) == (function, order))
    )


def _sides(term: Term, level: sp.Expr) -> Iterator[tuple[int, sp.Expr]]:
    """Yield the kernel of the downward jumps in a term, and that of the upward ones."""
    ((variable, lower, upper),) = term.ranges
    slope = term.argument.diff(variable)
    if term.order or slope == 0 or slope.has(variable, x):
        raise term.not_understood("a generator integrates f(x - y) or f(x + y) against a density")
    assumed = Assumptions()
    sign = assumed.compare(slope)
    offset = term.argument.subs(variable, 0) - x
    least, most = (sp.expand(slope * end + offset) for end in (lower, upper)[::sign])
    if least == level - x:
        least = -sp.oo  # the function counts as zero below the ruin level
    if least.has(x) or most.has(x):
        raise term.not_understood(
            "the sizes of jumps run over a fixed range, such as 0 to oo, or down to the ruin level"
        )
    for direction, near, far in ((DOWN, -most, -least), (UP, least, most)):
        if assumed.compare(far) <= 0:
            continue
        size = sp.Dummy("y", positive=True)
        kernel = term.factor.subs(variable, (direction * size - offset) / slope) / (sign * slope)
        kernel = sp.powsimp(kernel).subs(size, y)
        if far is not sp.oo:
            kernel = sp.Piecewise((kernel, y < far), (0, True))
        if assumed.compare(near) > 0:
            kernel = sp.Piecewise((0, y < near), (kernel, True))
        if any(part.formula != 0 for part in pieces(kernel, y, sp.S.Zero, sp.oo, assumed)):
            yield direction, kernel


def integrated(term: Term) -> sp.Expr:
    """Return the integral of a term's factor."""
    ((variable, lower, upper),) = term.ranges
    return _integral(term.factor, variable, lower, upper)


def _integral(function: sp.Expr, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    assumed = Assumptions()
    total = sp.S.Zero
    for start, end, formula in pieces(function, variable, lower, upper, assumed):
        closed = closed_integral(formula, variable, start, end, assumed)
        total += Quadrature(formula, (variable, start, end)) if closed is None else closed
    return factorise(total)


def stable_noise(jump: TypedJump) -> StableNoise | None:
    """Return the noise, if the kernel is a power of y and the mean jump is taken out."""
    power = power_of(jump.kernel)
    if (
        power is None
        or jump.slope_kernel == 0
        or not vanishes_everywhere(jump.slope_kernel - y * jump.kernel)
    ):
        return None
    alpha = -1 - power
    weight = jump.kernel.subs(y, 1) * sp.gamma(-alpha)
    return StableNoise(alpha, sp.simplify(sp.simplify(weight) ** (1 / alpha)))


def drift_of(jump: TypedJump) -> sp.Expr:
    """Return the drift that the derivative under the integral adds."""
    if jump.slope_kernel == 0:
        return sp.S.Zero
    return _integral(jump.slope_kernel, y, sp.S.Zero, sp.oo)


def intensity_of(jump: TypedJump, rate: sp.Expr | None) -> Intensity:
    """Return the rate and the law. `rate` is what the term in f(x) says, if it says anything."""
    outside, kernel = sp.factor_terms(jump.kernel).as_independent(y, as_Add=False)
    if kernel.has(x, t):
        outside, kernel = sp.factor_terms(sp.expand(jump.kernel)).as_independent(y, as_Add=False)
    if kernel.has(x, t):
        raise jump.term.not_understood(
            "the law of a jump may not depend on x or t; rs.idsolve takes more general equations"
        )
    named = recognised(kernel)
    if named is not None and isinstance(named.measure, Law):
        return Intensity(factorise(outside * named.weight), named.measure)
    if named is not None or has_infinite_mass_at_zero(kernel):
        weight, measure = named or (sp.S.One, None)
        return Intensity(sp.S.One, _levy_measure(jump, measure, sp.simplify(outside * weight)))
    if kernel.has(AppliedUndef):
        return Intensity(outside, Density(kernel))
    if rate is None or ExpPoly.parse(kernel, y) is not None:
        rate = outside * _integral(kernel, y, sp.S.Zero, sp.oo)
    return Intensity(rate, Density(sp.factor_terms(outside / rate) * kernel))


def _levy_measure(jump: TypedJump, measure: Measure | None, weight: sp.Expr) -> Measure:
    """Return `weight` times a measure of infinite mass, in its own family if that has it."""
    if jump.direction == UP or not jump.is_compensated:
        raise jump.term.not_understood(
            "its kernel has infinite mass, which only claims may have, written as the integral of "
            "(f(x - y) - f(x)) times the Lévy density"
        )
    if isinstance(measure, GammaProcess):
        return replace(measure, a=weight)
    if isinstance(measure, InverseGaussianProcess):
        return replace(measure, kappa=weight)
    if measure is not None and weight == 1:
        return measure
    return Subordinator(jump.kernel)
