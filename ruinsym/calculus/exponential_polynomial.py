"""Sums of terms a·x^k·e^(rx): the algebra in which the constant-coefficient method works."""

from collections.abc import Iterable, Iterator
from math import comb, factorial

import sympy as sp

from ..foundation import limits
from ..foundation.arguments import shown
from ..foundation.errors import Divergent
from ..numerics.balls import vanishes
from .assumptions import Assumptions
from .named import Named, Real
from .real_form import assume_nonzero

#: rate, power, coefficient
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
        collected: dict[tuple[sp.Expr, int], list[sp.Expr]] = {}
        for rate, power, coefficient in terms:
            collected.setdefault((rate, power), []).append(coefficient)
        self._terms = {
            key: total for key, parts in collected.items() if (total := sp.Add(*parts)) != 0
        }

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
            return cls.parse(expr.args[0], variable)
        if isinstance(expr, sp.sin | sp.cos | sp.sinh | sp.cosh):
            return cls.parse(expr.rewrite(sp.exp, deep=False), variable)
        if isinstance(expr, sp.exp) or (expr.is_Pow and not expr.base.has(variable)):
            exponent = expr.args[0] if isinstance(expr, sp.exp) else expr.exp * sp.log(expr.base)
            rate = sp.expand(exponent.diff(variable))
            return (
                None if rate.has(variable) else cls([(rate, 0, sp.exp(exponent.subs(variable, 0)))])
            )
        if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
            limits.within(
                f"the power in {expr}", int(expr.exp), limits.LAW_ORDER, "use a lower one"
            )
            factors = [expr.base] * int(expr.exp)
        elif expr.is_Add or expr.is_Mul:
            factors = list(expr.args)
        else:
            return None
        total = None
        for factor in factors:
            if (part := cls.parse(factor, variable)) is None:
                return None
            total = part if total is None else total + part if expr.is_Add else total * part
        return total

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
        return ExpPoly((r + q, k + j, a * b) for r, k, a in self for q, j, b in other)

    def orders(self) -> dict[sp.Expr, int]:
        """Return, for each rate, one more than its highest power: the exponent of its annihilator D - rate."""
        found: dict[sp.Expr, int] = {}
        for rate, power, _ in self:
            found[rate] = max(found.get(rate, 0), power + 1)
        return found

    def at(self, point: sp.Expr) -> sp.Expr:
        return sp.Add(*(a * point**k * sp.exp(exponent(r, point)) for r, k, a in self))

    def shifted(self, offset: sp.Expr) -> "ExpPoly":
        """Return x ↦ f(x + offset)."""
        return ExpPoly(
            (r, j, a * comb(k, j) * offset ** (k - j) * sp.exp(r * offset))
            for r, k, a in self
            for j in range(k + 1)
        )

    def derivative(self) -> "ExpPoly":
        return ExpPoly(
            [*((r, k, a * r) for r, k, a in self), *((r, k - 1, a * k) for r, k, a in self if k)]
        )

    def antiderivative(self, assumed: Assumptions) -> "ExpPoly":
        terms: list[Term] = []
        for r, k, a in self:
            if vanishes(r):
                terms.append((sp.S.Zero, k + 1, a / (k + 1)))
            else:
                assume_nonzero(r, assumed)
                terms += [
                    (r, j, -a * (factorial(k) // factorial(j)) / (-r) ** (k - j + 1))
                    for j in range(k + 1)
                ]
        return ExpPoly(terms)

    def integral(self, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions) -> sp.Expr:
        """Return the definite integral; `upper` may be infinite."""
        if upper is sp.oo:
            for rate in self.orders():
                if assumed.compare(real_part(rate), usual=-1) >= 0:
                    raise Divergent(
                        f"the integrand does not decay: it has a term with exponential rate {shown(rate)}"
                    )
        primitive = self.antiderivative(assumed)
        return (0 if upper is sp.oo else primitive.at(upper)) - primitive.at(lower)


def real_part(rate: sp.Expr) -> sp.Expr:
    """Return the real part of a rate whose symbols are real."""
    if rate.has(Named):
        return sp.re(rate, evaluate=False)
    return rate.xreplace({sp.I: sp.S.Zero}) if rate.has(sp.I) else rate


def exponent(rate: sp.Expr, distance: sp.Expr) -> sp.Expr:
    """Return rate · distance as people write it, with the minus sign of a decaying sum in front."""
    if rate.is_Add and not distance.is_Number and _leads_with_minus(rate):
        return sp.Mul(-1, distance, -rate) if distance.is_Add else -(distance * -rate)
    return rate * distance


def _leads_with_minus(total: sp.Expr) -> bool:
    return bool(
        min(
            total.args, key=lambda term: sp.count_ops(term.as_coeff_Mul()[1])
        ).could_extract_minus_sign()
    )
