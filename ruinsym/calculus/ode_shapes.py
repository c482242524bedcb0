"""Solutions of linear ODEs with variable coefficients, found by the shape of the equation.

Every function takes the monic equation and the interval, and returns solutions with the one that grows least first.
"""

from typing import NamedTuple

import sympy as sp

from ..foundation.variables import s, x
from ..numerics.balls import vanishes
from .assumptions import Assumptions
from .exponential_polynomial import ExpPoly, exponent
from .named import Quadrature
from .polynomials import Roots
from .real_form import real_form
from .special import GammaQ, KummerM, KummerU, ParabolicD, Power
from .tidying import shortest


class Basis(NamedTuple):
    """Solutions, and a clause that says what kind of equation they solve."""

    functions: list[sp.Expr]
    shape: str


class _Pole(NamedTuple):
    """The one finite singular point: `distance` is the positive distance of x from it, and `side` its derivative."""

    point: sp.Expr
    side: int

    @property
    def distance(self) -> sp.Expr:
        return self.side * (x + shortest(-self.point))

    def powers(self, function: sp.Expr, degree: int) -> list[sp.Expr] | None:
        """Return the coefficients of distance^degree · function, from the top, if it is a polynomial of that degree."""
        return _powers(function.subs(x, self.point + self.side * s) * s**degree, degree)


def _powers(function: sp.Expr, degree: int) -> list[sp.Expr] | None:
    polynomial = sp.cancel(function).as_poly(s)
    if polynomial is None or polynomial.degree() > degree:
        return None
    return [sp.factor(polynomial.nth(k)) for k in range(degree, -1, -1)]


def _pole(
    coefficients: list[sp.Expr], lower: sp.Expr, upper: sp.Expr, assumed: Assumptions
) -> _Pole | None:
    factors = {
        f for c in coefficients for f, _ in sp.factor_list(sp.denom(sp.cancel(c)))[1] if f.has(x)
    }
    if len(factors) != 1 or (factor := factors.pop()).diff(x).has(x):
        return None
    point = sp.factor(-factor.subs(x, 0) / factor.diff(x))
    point = next((end for end in (lower, upper) if end.is_finite and vanishes(end - point)), point)
    return _Pole(point, 1 if assumed.compare(lower, point) >= 0 else -1)


def real_roots(b: sp.Expr, c: sp.Expr, label: str, assumed: Assumptions) -> list[sp.Expr] | None:
    """Return the roots of s² + bs + c in rising order, or None if they are complex."""
    top = sp.numer(sp.together(s**2 + b * s + c))
    linear = [(f, n) for f, n in sp.factor_list(top)[1] if f.has(s) and not f.diff(s).has(s)]
    if linear:
        roots = [sp.factor(-f.subs(s, 0) / f.diff(s)) for f, n in linear for _ in range(n)]
        roots.sort(key=lambda root: (not root.could_extract_minus_sign(), root != 0))
        return roots if assumed.compare(roots[1], roots[0]) >= 0 else roots[::-1]
    if assumed.compare(b**2, 4 * c) < 0:
        return None
    return list(
        Roots(
            sp.Poly(top, s).all_coeffs()[::-1],
            [label % 1, label % 2],
            sign=assumed.compare(sp.LC(top, s)),
        ).names
    )


def second_order(
    p: sp.Expr, q: sp.Expr, lower: sp.Expr, upper: sp.Expr, label: str, assumed: Assumptions
) -> Basis | None:
    """Solve w″ + p w′ + q w = 0 if it is Euler's, Kummer's or Weber's equation in disguise."""
    if not (p.is_rational_function(x) and q.is_rational_function(x)):
        return None
    if (pole := _pole([p, q], lower, upper, assumed)) is None:
        first, second = _powers(p.subs(x, s), 1), _powers(q.subs(x, s), 1)
        return (
            _weber(*first, *second, assumed=assumed) if first and second and first[0] != 0 else None
        )
    first, second = pole.powers(pole.side * p, 1), pole.powers(q, 2)
    if first is None or second is None:
        return None
    (a, b), (c, d, e) = first, second
    if (powers := real_roots(b - 1, e, label, assumed)) is None:
        return None
    if a == c == d == 0:
        unit = pole.distance / (pole.distance.subs(x, lower) or 1)
        return Basis(
            [
                unit ** powers[0],
                unit ** powers[1] * (sp.log(unit) if powers[0] == powers[1] else 1),
            ],
            "Euler's",
        )
    rates = real_roots(a, c, label.replace("%d", "1%d"), assumed)
    if rates is None or rates[0] == rates[1]:
        return None
    # w = distance^ν e^(k distance) f(z) turns it into Kummer's equation for f, with z positive if k is the lesser rate.
    gap, k = sp.factor(rates[1] - rates[0]), rates[0]
    z = gap * pole.distance
    damping = sp.exp(exponent(k * pole.side, x - lower))

    def parameters(nu: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        return shortest(-((b + 2 * nu) * k + d + a * nu) / gap), shortest(b + 2 * nu)

    if (degree := parameters(powers[1])[0]).is_integer and degree.is_nonpositive:
        return None
    low = sp.S.Zero if 0 in powers and pole.point not in (lower, upper) else powers[0]
    return Basis(
        [
            Power(nu, z) * damping * kummer(*parameters(nu), z)
            for kummer, nu in ((KummerU, low), (KummerM, powers[1]))
        ],
        "Kummer's",
    )


def _weber(a: sp.Expr, b: sp.Expr, c: sp.Expr, d: sp.Expr, *, assumed: Assumptions) -> Basis | None:
    k, sign = -c / a, assumed.compare(a)
    z = sp.sqrt(sign * a) * (x + shortest((b + 2 * k) / a))
    order = shortest((k * k + b * k + d) / (sign * a) - int(sign > 0))
    if order.is_integer and order.is_nonnegative:
        return None
    damping = sp.exp(k * x - sign * z**2 / 4)
    return Basis([damping * ParabolicD(order, z), damping * ParabolicD(order, -z)], "Weber's")


def integral_of(slope: sp.Expr, anchor: sp.Expr) -> sp.Expr:
    """Return the integral of a function of x between x and an anchor."""
    depth = len({limit[0] for inner in slope.atoms(sp.Integral) for limit in inner.limits})
    v = sp.Dummy("vwp"[depth % 3], real=True, dummy_index=10 + depth)
    return Quadrature(slope.xreplace({x: v}), (v, x, anchor) if anchor is sp.oo else (v, anchor, x))


def primitive_of_first_order(
    p: sp.Expr, lower: sp.Expr, upper: sp.Expr, anchor: sp.Expr, assumed: Assumptions
) -> Basis:
    """Return a non-constant solution of w″ + p w′ = 0; with an infinite `anchor`, the one that vanishes there."""
    rational = p.is_rational_function(x)
    pole = _pole([p], lower, upper, assumed) if rational else None
    if pole is not None and (parts := pole.powers(pole.side * p, 1)) is not None:
        rate, shape = parts[0], shortest(1 - parts[1])
        if rate == 0:
            unit = pole.distance / (pole.distance.subs(x, lower) or 1)
            return Basis([unit**shape if shape != 0 else sp.log(unit)], "a power")
        if assumed.compare(rate) > 0 and assumed.compare(shape) > 0:
            return Basis([GammaQ(shape, rate * pole.distance)], "an incomplete gamma function")
    if (
        rational
        and pole is None
        and (parts := _powers(p.subs(x, s), 1))
        and parts[0] != 0
        and assumed.compare(parts[0]) > 0
    ):
        return Basis(
            [sp.erfc(sp.sqrt(parts[0] / 2) * (x + shortest(parts[1] / parts[0])))],
            "an error function",
        )
    return Basis(
        [integral_of(_exponential_of_integral(-p, lower, upper, assumed), anchor)], "a quadrature"
    )


def _exponential_of_integral(
    rate: sp.Expr, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions
) -> sp.Expr:
    """Return exp(∫ rate dx), as powers of linear factors where partial fractions allow."""
    inside = lower + 1 if upper is sp.oo else (lower + upper) / 2
    product, rest = sp.S.One, []
    for term in (
        sp.Add.make_args(sp.apart(rate, x))
        if rate.is_rational_function(x)
        else sp.Add.make_args(sp.expand_mul(rate))
    ):
        top, bottom = sp.fraction(sp.together(term))
        if (terms := ExpPoly.parse(term, x)) is not None:
            product *= sp.exp(terms.antiderivative(assumed).at(x))
        elif bottom.has(x) and not (ratio := sp.cancel(top / bottom.diff(x))).has(x):
            base = bottom.as_independent(x, as_Add=False)[1]
            product *= Power(ratio, assumed.compare(base.subs(x, inside)) * base)
        else:
            rest.append(term)
    remainder = sp.Add(*rest)
    if (
        remainder != 0
        and remainder.is_rational_function(x)
        and remainder.free_symbols == {x}
        and sp.degree(sp.denom(sp.together(remainder)), x) <= 2
    ):
        primitive = sp.integrate(remainder, x).replace(sp.log, lambda u: sp.log(abs(u)))
        return product * sp.exp(primitive)
    u = sp.Dummy("u", real=True, dummy_index=4)
    return product * (sp.exp(Quadrature(remainder.subs(x, u), (u, inside, x))) if rest else 1)


def undetermined(terms: tuple[sp.Expr, ...], right: sp.Expr) -> sp.Expr | None:
    """Return an exponential polynomial that solves Σ terms[k] w^(k) = right, if there is one of low degree."""
    forcing = ExpPoly.parse(right, x)
    if forcing is None or not all(term.is_polynomial(x) for term in terms):
        return None
    total = sp.S.Zero
    for rate, order in forcing.orders().items():
        unknowns = sp.symbols(f"a:{order + 1}", cls=sp.Dummy)
        trial = polynomial = sp.Add(*(a * x**k for k, a in enumerate(unknowns)))
        residual = -sp.Add(*(a * x**k for r, k, a in forcing if r == rate))
        for term in terms:
            residual, polynomial = (
                residual + term * polynomial,
                polynomial.diff(x) + rate * polynomial,
            )
        solutions = sp.linsolve(sp.Poly(residual, x).coeffs(), unknowns)
        if not solutions:
            return None
        values = (
            sp.factor(value.xreplace(dict.fromkeys(unknowns, 0))) for value in solutions.args[0]
        )
        total += trial.xreplace(dict(zip(unknowns, values, strict=True))) * sp.exp(rate * x)
    return real_form(total)


def by_variation(
    first: sp.Expr, second: sp.Expr, right: sp.Expr, lower: sp.Expr, upper: sp.Expr
) -> sp.Expr:
    """Return the solution of the monic second-order equation that has none of the growing `second` at `upper`."""
    weight = right / (first * second.diff(x) - first.diff(x) * second)
    grown = integral_of(first * weight, upper)
    return -first * integral_of(second * weight, lower) + second * (
        -grown if upper is sp.oo else grown
    )
