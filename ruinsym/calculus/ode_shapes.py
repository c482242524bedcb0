"""Solutions of linear ODEs with variable coefficients, found by the shape of the equation.

Every recogniser takes the monic equation and the interval, and returns solutions with the one that
grows least first.
"""

from typing import NamedTuple

import sympy as sp

from ..foundation.variables import s, x
from .assumptions import Assumptions
from .exponential_polynomial import ExpPoly, exponent
from .factoring import factorise
from .integrals import Quadrature
from .integrating_factor import exponential_of_integral
from .poles import Pole, linear_root, only_pole, slope_and_intercept
from .polynomials import Roots
from .real_form import real_form
from .special import GammaQ, KummerM, KummerU, ParabolicD, Power
from .tidying import shortest

#: The variables of nested integrals, from the inside out.
_BOUND_LETTERS = "vwp"
#: They have fixed indices from this one on, so that equal integrals compare equal.
_FIRST_BOUND_INDEX = 10
#: Up to this whole order, a parabolic cylinder function is written out as Hermite's polynomial.
_LONGEST_HERMITE = 4


class Basis(NamedTuple):
    """Solutions, and a clause that says what kind of equation they solve."""

    functions: list[sp.Expr]
    shape: str


def real_roots(b: sp.Expr, c: sp.Expr, label: str, assumed: Assumptions) -> list[sp.Expr] | None:
    """Return the roots of s² + bs + c in rising order, or None if they are complex."""
    quadratic = sp.numer(sp.together(s**2 + b * s + c))
    roots = _rational_roots(quadratic)
    if roots:
        lesser, greater = sorted(roots, key=_apparent_sign)
        if assumed.compare(greater, lesser) >= 0:
            return [lesser, greater]
        return [greater, lesser]
    if assumed.compare(b**2, 4 * c) < 0:
        return None
    terms = sp.Poly(quadratic, s).all_coeffs()[::-1]
    leading_sign = assumed.compare(sp.LC(quadratic, s))
    return list(Roots(terms, [label % 1, label % 2], sign=leading_sign).names)


def _rational_roots(polynomial: sp.Expr) -> list[sp.Expr]:
    """Return the roots of the linear factors of a polynomial in s, with their multiplicity."""
    _, factors = sp.factor_list(polynomial)
    roots = []
    for factor, multiplicity in factors:
        if factor.has(s) and not factor.diff(s).has(s):
            roots += [linear_root(factor, s)] * multiplicity
    return roots


def _apparent_sign(expr: sp.Expr) -> int:
    """Return the sign that an expression is written with: the guess, if its own is open."""
    if expr == 0:
        return 0
    if expr.could_extract_minus_sign():
        return -1
    return 1


def second_order(
    p: sp.Expr, q: sp.Expr, lower: sp.Expr, upper: sp.Expr, label: str, assumed: Assumptions
) -> Basis | None:
    """Solve w″ + p w′ + q w = 0 if it is Euler's, Kummer's, Weber's or Airy's in disguise.

    On an unbounded interval, the solution that grows least may come alone.
    """
    if not (p.is_rational_function(x) and q.is_rational_function(x)):
        return None
    pole = only_pole([p, q], lower, upper, assumed)
    if pole is None:
        basis = _weber(p, q, assumed) or _by_normal_form(p, q, assumed)
        return basis if basis is None or upper is sp.oo or len(basis.functions) == 2 else None
    return _about_pole(p, q, pole, lower, upper, label, assumed)


def _about_pole(
    p: sp.Expr,
    q: sp.Expr,
    pole: Pole,
    lower: sp.Expr,
    upper: sp.Expr,
    label: str,
    assumed: Assumptions,
) -> Basis | None:
    """Solve w″ + (a + b/r) w′ + (c + d/r + e/r²) w = 0, where r is the distance from the pole."""
    p_terms = pole.expansion(pole.side * p, 1)
    q_terms = pole.expansion(q, 2)
    if p_terms is None or q_terms is None:
        return None
    a, b = p_terms
    c, d, e = q_terms
    # Solutions go as r^ν near the pole, for the roots ν of the indicial equation.
    powers = real_roots(b - 1, e, label, assumed)
    if powers is None:
        return None
    low_power, high_power = powers
    if a == c == d == 0:
        return _euler(pole.relative_distance(lower), low_power, high_power)

    # Far from it they go as e^(kr), and w = r^ν e^(kr) f(z) gives Kummer's equation for f. There z
    # is positive if k is the lesser rate.
    rates = real_roots(a, c, label.replace("%d", "1%d"), assumed)
    if rates is None:
        return None
    k, greater_rate = rates
    if k == greater_rate:
        return None
    gap = factorise(greater_rate - k)
    z = gap * pole.distance
    damping = sp.exp(exponent(k * pole.side, x - lower))

    def kummer_parameters(nu: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        first = -((b + 2 * nu) * k + d + a * nu) / gap
        return shortest(first), shortest(b + 2 * nu)

    first, second = kummer_parameters(high_power)
    if first.is_integer and first.is_nonpositive:
        # M is then a polynomial, and U a multiple of it.
        return None
    # Either power gives the same solution with U, so zero is taken where it can be.
    if 0 in powers and pole.point not in (lower, upper):
        low_power = sp.S.Zero
    lesser = Power(low_power, z) * damping * KummerU(*kummer_parameters(low_power), z)
    greater = Power(high_power, z) * damping * KummerM(first, second, z)
    return Basis([lesser, greater], "Kummer's")


def _euler(distance: sp.Expr, low_power: sp.Expr, high_power: sp.Expr) -> Basis:
    greater = distance**high_power
    if low_power == high_power:
        greater *= sp.log(distance)
    return Basis([distance**low_power, greater], "Euler's")


def _weber(p: sp.Expr, q: sp.Expr, assumed: Assumptions) -> Basis | None:
    """Solve w″ + (ax + b) w′ + (cx + d) w = 0, for a ≠ 0, by parabolic cylinder functions."""
    p_terms = slope_and_intercept(p)
    q_terms = slope_and_intercept(q)
    if p_terms is None or q_terms is None:
        return None
    a, b = p_terms
    c, d = q_terms
    if a == 0:
        return None
    k = -c / a
    sign = assumed.compare(a)
    z = sp.sqrt(sign * a) * (x + shortest((b + 2 * k) / a))
    order = (k * k + b * k + d) / (sign * a)
    if sign > 0:
        order -= 1
    return _parabolic(k * x - sign * z**2 / 4, shortest(order), z)


def _parabolic(fading: sp.Expr, order: sp.Expr, z: sp.Expr) -> Basis:
    """Return the solutions e^fading · D(±z) of this order."""
    if order.is_Integer and 0 <= order <= _LONGEST_HERMITE:
        exponent_in_x = sp.expand(fading - z**2 / 4)
        _, varying = exponent_in_x.as_independent(x, as_Add=True)
        _, polynomial = sp.hermite_prob(order, z).expand().as_content_primitive(radical=True)
        return Basis([polynomial * sp.exp(varying)], "Hermite's")
    # For a whole order D(z) is even or odd, and D(-z) no second solution.
    arguments = [z] if order.is_integer and order.is_nonnegative else [z, -z]
    return Basis([sp.exp(fading) * ParabolicD(order, each) for each in arguments], "Weber's")


def _by_normal_form(p: sp.Expr, q: sp.Expr, assumed: Assumptions) -> Basis | None:
    """For a linear p, w = u exp(-∫p/2) gives u″ = (ax² + bx + c) u, which is Airy's if a = 0."""
    p_terms = slope_and_intercept(p)
    potential = sp.cancel(p**2 / 4 + p.diff(x) / 2 - q).as_poly(x)
    if p_terms is None or potential is None or potential.degree() not in (1, 2):
        return None
    slope, intercept = p_terms
    fading = -slope * x**2 / 4 - intercept * x / 2
    a, b, c = (factorise(potential.nth(power)) for power in (2, 1, 0))
    if a == 0:
        sign = assumed.compare(b)
        z = sign * sp.cbrt(sign * b) * (x + shortest(c / b))
        return Basis([sp.exp(fading) * airy(z) for airy in (sp.airyai, sp.airybi)], "Airy's")
    if assumed.compare(a) < 0:
        return None
    z = sp.root(4 * a, 4) * (x + shortest(b / (2 * a)))
    return _parabolic(fading, shortest((b**2 / (4 * a) - c) / (2 * sp.sqrt(a)) - sp.S.Half), z)


def integral_of(slope: sp.Expr, anchor: sp.Expr) -> sp.Expr:
    """Return the integral of a function of x between x and an anchor."""
    bound = set()
    for inner in slope.atoms(sp.Integral):
        bound.update(inner.variables)
    depth = len(bound)
    letter = _BOUND_LETTERS[depth % len(_BOUND_LETTERS)]
    v = sp.Dummy(letter, real=True, dummy_index=_FIRST_BOUND_INDEX + depth)
    integrand = slope.xreplace({x: v})
    if anchor is sp.oo:
        return Quadrature(integrand, (v, x, anchor))
    return Quadrature(integrand, (v, anchor, x))


def primitive_of_first_order(
    p: sp.Expr, lower: sp.Expr, upper: sp.Expr, anchor: sp.Expr, assumed: Assumptions
) -> Basis:
    """Return a non-constant solution of w″ + p w′ = 0.

    With an infinite `anchor`, it is the one that vanishes there.
    """
    closed = _closed_primitive(p, lower, upper, assumed)
    if closed is not None:
        return closed
    slope = exponential_of_integral(-p, lower, upper, assumed)
    return Basis([integral_of(slope, anchor)], "a quadrature")


def _closed_primitive(
    p: sp.Expr, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions
) -> Basis | None:
    """Solve w″ + p w′ = 0 by a function that has a name, if one does."""
    if not p.is_rational_function(x):
        return None
    pole = only_pole([p], lower, upper, assumed)
    if pole is None:
        return _error_function(p, assumed)
    return _power_or_gamma(p, pole, lower, assumed)


def _error_function(p: sp.Expr, assumed: Assumptions) -> Basis | None:
    """Solve w″ + (ax + b) w′ = 0, for a > 0."""
    terms = slope_and_intercept(p)
    if terms is None:
        return None
    a, b = terms
    if a == 0 or assumed.compare(a) <= 0:
        return None
    z = sp.sqrt(a / 2) * (x + shortest(b / a))
    return Basis([sp.erfc(z)], "an error function")


def _power_or_gamma(p: sp.Expr, pole: Pole, lower: sp.Expr, assumed: Assumptions) -> Basis | None:
    """Solve w″ + p w′ = 0 if w′ is r^(shape - 1) e^(-rate r) in the distance r from the pole."""
    terms = pole.expansion(pole.side * p, 1)
    if terms is None:
        return None
    rate, residue = terms
    shape = shortest(1 - residue)
    if rate == 0:
        distance = pole.relative_distance(lower)
        if shape == 0:
            return Basis([sp.log(distance)], "a power")
        return Basis([distance**shape], "a power")
    if assumed.compare(rate) > 0 and assumed.compare(shape) > 0:
        return Basis([GammaQ(shape, rate * pole.distance)], "an incomplete gamma function")
    return None


def undetermined(terms: tuple[sp.Expr, ...], right: sp.Expr) -> sp.Expr | None:
    """Solve Σ terms[k] w^(k) = right by an exponential polynomial of low degree, if one does."""
    forcing = ExpPoly.parse(right, x)
    if forcing is None or not all(term.is_polynomial(x) for term in terms):
        return None
    total = sp.S.Zero
    for rate, order in forcing.orders().items():
        target = sp.Add(*(a * x**k for r, k, a in forcing if r == rate))
        polynomial = _polynomial_amplitude(terms, rate, target, degree=order)
        if polynomial is None:
            return None
        total += polynomial * sp.exp(rate * x)
    return real_form(total)


def _polynomial_amplitude(
    terms: tuple[sp.Expr, ...], rate: sp.Expr, target: sp.Expr, degree: int
) -> sp.Expr | None:
    """Return a polynomial P for which the equation sends P e^(rate x) to target · e^(rate x)."""
    unknowns = sp.symbols(f"a:{degree + 1}", cls=sp.Dummy)
    trial = sp.Add(*(a * x**k for k, a in enumerate(unknowns)))
    residual = -target
    derivative = trial
    for term in terms:
        residual += term * derivative
        derivative = derivative.diff(x) + rate * derivative
    solutions = sp.linsolve(sp.Poly(residual, x).coeffs(), unknowns)
    if not solutions:
        return None
    (general,) = solutions.args
    free_as_zero = dict.fromkeys(unknowns, 0)
    values = [factorise(value.xreplace(free_as_zero)) for value in general]
    return trial.xreplace(dict(zip(unknowns, values, strict=True)))


def by_variation(
    first: sp.Expr, second: sp.Expr, right: sp.Expr, lower: sp.Expr, upper: sp.Expr
) -> sp.Expr:
    """Solve the monic second-order equation by variation of constants.

    The solution is the one that has none of the growing `second` at `upper`.
    """
    wronskian = first * second.diff(x) - first.diff(x) * second
    weight = right / wronskian
    first_amount = integral_of(second * weight, lower)
    second_amount = integral_of(first * weight, upper)
    if upper is sp.oo:
        # That integral runs from x to infinity, and not from the anchor to x.
        second_amount = -second_amount
    return -first * first_amount + second * second_amount
