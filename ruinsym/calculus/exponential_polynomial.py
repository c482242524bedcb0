"""Sums of terms a·x^k·e^(rx): the algebra in which the constant-coefficient method works."""

from collections.abc import Iterable, Iterator
from functools import reduce
from math import comb, factorial
from operator import add, mul

import sympy as sp

from ..foundation import limits
from ..foundation.arguments import shown
from ..foundation.errors import Divergent
from ..foundation.variables import s
from ..numerics.balls import vanishes
from .assumptions import Assumptions
from .named import Named, Real
from .polynomials import is_natural_power
from .real_form import assume_nonzero

#: The rate r, the power k and the coefficient a of a·x^k·e^(rx).
Term = tuple[sp.Expr, int, sp.Expr]


class ExpPoly:
    """An exponential polynomial in an unnamed variable; iterating gives (rate, power, coefficient).

    >>> f = ExpPoly.parse(x * sp.exp(-2 * x), x)
    >>> f.derivative().at(x)
    -2*x*exp(-2*x) + exp(-2*x)
    >>> f.integral(sp.S.Zero, sp.oo, Assumptions())
    1/4
    """

    __slots__ = ("_terms",)

    def __init__(self, terms: Iterable[Term] = ()) -> None:
        like_terms: dict[tuple[sp.Expr, int], list[sp.Expr]] = {}
        for rate, power, coefficient in terms:
            like_terms.setdefault((rate, power), []).append(coefficient)
        self._terms: dict[tuple[sp.Expr, int], sp.Expr] = {}
        for rate_and_power, coefficients in like_terms.items():
            total = sp.Add(*coefficients)
            if total != 0:
                self._terms[rate_and_power] = total

    @classmethod
    def constant(cls, value: sp.Expr) -> "ExpPoly":
        return cls([(sp.S.Zero, 0, value)])

    @classmethod
    def parse(cls, expr: sp.Expr, variable: sp.Symbol) -> "ExpPoly | None":
        """Return `expr` as an exponential polynomial in `variable`, or None if it is not one."""
        if not expr.has(variable):
            return cls.constant(expr)
        if expr == variable:
            return cls([(sp.S.Zero, 1, sp.S.One)])
        if isinstance(expr, Real):
            (total,) = expr.args
            return cls.parse(total, variable)
        if isinstance(expr, sp.sin | sp.cos | sp.sinh | sp.cosh):
            return cls.parse(expr.rewrite(sp.exp, deep=False), variable)
        if isinstance(expr, sp.exp):
            return cls._parse_exponential(expr.exp, variable)
        if expr.is_Pow and not expr.base.has(variable):
            return cls._parse_exponential(expr.exp * sp.log(expr.base), variable)
        if is_natural_power(expr):
            return cls._parse_power(expr, variable)
        if expr.is_Add or expr.is_Mul:
            return cls._parse_sum_or_product(expr, variable)
        return None

    @classmethod
    def _parse_exponential(cls, argument: sp.Expr, variable: sp.Symbol) -> "ExpPoly | None":
        rate = sp.expand(argument.diff(variable))
        if rate.has(variable):
            return None
        return cls([(rate, 0, sp.exp(argument.subs(variable, 0)))])

    @classmethod
    def _parse_power(cls, power: sp.Pow, variable: sp.Symbol) -> "ExpPoly | None":
        count = int(power.exp)
        limits.within(f"the power in {power}", count, limits.LAW_ORDER, "use a lower one")
        base = cls.parse(power.base, variable)
        if base is None:
            return None
        return reduce(mul, [base] * count)

    @classmethod
    def _parse_sum_or_product(cls, expr: sp.Expr, variable: sp.Symbol) -> "ExpPoly | None":
        parts = []
        for argument in expr.args:
            part = cls.parse(argument, variable)
            if part is None:
                return None
            parts.append(part)
        if expr.is_Add:
            return reduce(add, parts)
        return reduce(mul, parts)

    def __iter__(self) -> Iterator[Term]:
        return ((rate, power, coefficient) for (rate, power), coefficient in self._terms.items())

    def __bool__(self) -> bool:
        return bool(self._terms)

    def __repr__(self) -> str:
        return f"ExpPoly({list(self)})"

    def __add__(self, other: "ExpPoly") -> "ExpPoly":
        return ExpPoly([*self, *other])

    def __mul__(self, other: "ExpPoly | sp.Expr") -> "ExpPoly":
        if not isinstance(other, ExpPoly):
            return ExpPoly((r, k, a * other) for r, k, a in self)
        terms = []
        for r, k, a in self:
            terms += [(r + q, k + j, a * b) for q, j, b in other]
        return ExpPoly(terms)

    def orders(self) -> dict[sp.Expr, int]:
        """Return, for each rate, the exponent of D - rate in the annihilator.

        That is one more than the highest power that goes with the rate.
        """
        found: dict[sp.Expr, int] = {}
        for rate, power, _ in self:
            found[rate] = max(found.get(rate, 0), power + 1)
        return found

    def real_factors(self) -> dict[sp.Expr, int]:
        """Return the factors s - rate with their powers; a conjugate pair gives one quadratic."""
        # Expanding shows which coefficients are zero.
        orders = ExpPoly((r, k, sp.expand(a)) for r, k, a in self).orders()
        factors = {}
        for rate, order in orders.items():
            conjugate = rate.xreplace({sp.I: -sp.I})
            if conjugate != rate and orders.get(conjugate) == order:
                factor = sp.expand((s - rate) * (s - conjugate))
            else:
                factor = s - rate
            factors[factor] = order
        return factors

    def at(self, point: sp.Expr) -> sp.Expr:
        return sp.Add(*(a * point**k * sp.exp(exponent(r, point)) for r, k, a in self))

    def shifted(self, offset: sp.Expr) -> "ExpPoly":
        """Return x ↦ f(x + offset)."""
        terms = []
        for r, k, a in self:
            growth = sp.exp(r * offset)
            for j in range(k + 1):
                terms.append((r, j, a * comb(k, j) * offset ** (k - j) * growth))
        return ExpPoly(terms)

    def derivative(self) -> "ExpPoly":
        from_exponentials = [(r, k, a * r) for r, k, a in self]
        from_powers = [(r, k - 1, a * k) for r, k, a in self if k > 0]
        return ExpPoly(from_exponentials + from_powers)

    def antiderivative(self, assumed: Assumptions) -> "ExpPoly":
        """Integrate by ∫ x^k e^(rx) dx = -e^(rx) Σ_j (k! / j!) x^j / (-r)^(k - j + 1), if r ≠ 0."""
        terms: list[Term] = []
        for r, k, a in self:
            if vanishes(r):
                terms.append((sp.S.Zero, k + 1, a / (k + 1)))
                continue
            assume_nonzero(r, assumed)
            for j in range(k + 1):
                falling_factorial = factorial(k) // factorial(j)
                terms.append((r, j, -a * falling_factorial / (-r) ** (k - j + 1)))
        return ExpPoly(terms)

    def integral(self, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions) -> sp.Expr:
        """Return the definite integral; `upper` may be infinite."""
        if upper is not sp.oo:
            primitive = self.antiderivative(assumed)
            return primitive.at(upper) - primitive.at(lower)
        for rate in self.orders():
            if not decays(rate, assumed):
                raise Divergent(
                    "the integrand does not decay: "
                    f"it has a term with exponential rate {shown(rate)}"
                )
        return -self.antiderivative(assumed).at(lower)


def decays(rate: sp.Expr, assumed: Assumptions) -> bool:
    """Whether a rate has a negative real part; if that is open, it usually has."""
    return assumed.compare(real_part(rate), usual=-1) < 0


def real_part(rate: sp.Expr) -> sp.Expr:
    """Return the real part of a rate whose symbols are real."""
    if rate.has(Named):
        return sp.re(rate, evaluate=False)
    if rate.has(sp.I):
        return rate.xreplace({sp.I: sp.S.Zero})
    return rate


def exponent(rate: sp.Expr, distance: sp.Expr) -> sp.Expr:
    """Return rate · distance as people write it, with the minus sign of a decaying sum in front."""
    if not rate.is_Add or distance.is_Number or not _leads_with_minus(rate):
        return rate * distance
    if distance.is_Add:
        return sp.Mul(-1, distance, -rate)
    return -(distance * -rate)


def _leads_with_minus(total: sp.Expr) -> bool:
    """Whether the simplest term of a sum, numerical factors apart, is negative."""

    def complexity(term: sp.Expr) -> int:
        _, symbolic = term.as_coeff_Mul()
        return sp.count_ops(symbolic)

    simplest = min(total.args, key=complexity)
    return bool(simplest.could_extract_minus_sign())
