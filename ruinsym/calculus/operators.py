"""The operator calculus of ruin theory: I, D, the Dickson-Hipp operator and exponential convolution."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

import sympy as sp

from ..foundation import limits
from ..foundation.arguments import expression, shown, whole
from ..foundation.errors import Divergent, ModelError, Unsupported
from ..foundation.printing import latex
from ..foundation.variables import VARIABLES, s, x
from .assumptions import Assumptions
from .exponential_polynomial import ExpPoly
from .pieces import pieces
from .polynomials import coefficients
from .provided import Provided, conditional

#: A letter is ("D", None), ("T", s), ("E", s), or ("f", f) for multiplication by a function of x.
Letter = tuple[str, Any]
Word = tuple[Letter, ...]
_D: Letter = ("D", None)


class Operator:
    """A linear operator on functions of x. Operators add, compose with ``*``, compare with ``==``, and are called.

    A function of x stands for multiplication by it, so ``D * x`` is an operator and ``D(x)`` is 1. Products are
    reduced by the product rule and by lemmas 1.1.1 to 1.1.4 of Feng (2008).

    Examples
    --------
    >>> s, beta = rs.symbols("s beta")
    >>> (s * rs.I - rs.D) * rs.DicksonHipp(s) == rs.I
    True
    >>> rs.D * x
    I + x*D
    >>> rs.ExpConvolution(beta)(1)
    1/beta - exp(-beta*x)/beta
    """

    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to this class

    def __init__(
        self, terms: Iterable[tuple[sp.Expr, Word]], factors: tuple["Operator", ...] = ()
    ) -> None:
        collected: dict[Word, sp.Expr] = {}
        for coefficient, word in terms:
            for factor, reduced in _reduced(word):
                collected[reduced] = collected.get(reduced, sp.S.Zero) + coefficient * factor
        tidy = {word: _tidy(total) for word, total in collected.items()}
        self._terms = {word: tidy[word] for word in sorted(tidy, key=_order) if tidy[word] != 0}
        self._factors = factors

    def __add__(self, other: Any) -> "Operator":
        return Operator(
            (a, word) for part in (self, _operator(other)) for word, a in part._terms.items()
        )

    __radd__ = __add__

    def __neg__(self) -> "Operator":
        return Operator((-a, word) for word, a in self._terms.items())

    def __sub__(self, other: Any) -> "Operator":
        return self + -_operator(other)

    def __rsub__(self, other: Any) -> "Operator":
        return -self + other

    def __mul__(self, other: Any) -> "Operator":
        right = _operator(other)
        terms = [
            (a, (*left, ("f", b), *word))
            for left, a in self._terms.items()
            for word, b in right._terms.items()
        ]
        factors = (self._factors or (self,)) + (right._factors or (right,))
        differential = all(
            len(f._terms) > 1 and all(set(word) <= {_D} for word in f._terms) for f in factors
        )
        return Operator(terms, factors if differential else ())

    def __rmul__(self, other: Any) -> "Operator":
        return _operator(other) * self

    def __truediv__(self, other: Any) -> "Operator":
        return _operator(1 / expression("the divisor", other, VARIABLES.values())) * self

    def __pow__(self, exponent: Any) -> "Operator":
        count = whole("the exponent of an operator", exponent, least=0)
        limits.within("the exponent of an operator", count, limits.LAW_ORDER, "use a lower one")
        result = self if count else I
        for _ in range(count - 1):
            result = result * self
        return result

    def __eq__(self, other: object) -> bool:
        if isinstance(other, int | float | sp.Expr) and not isinstance(other, bool):
            other = _operator(other)
        return isinstance(other, Operator) and all(
            sp.simplify(a) == 0 for a in (self - other)._terms.values()
        )

    def __hash__(self) -> int:
        # Equality simplifies the coefficients, so equal operators need not be written alike.
        return hash(Operator)

    def __call__(self, function: Any) -> sp.Expr:
        """Apply the operator to an expression in x. Piecewise exponential polynomials are integrated in closed form.

        If that takes an order of symbols, or an integral's being finite, the result carries the condition.
        """
        function = expression("function", function, VARIABLES.values())
        assumed = Assumptions()
        for part in function.atoms(Provided):
            if not part.definition.is_implicit:
                assumed.conditions += part._conditions
                function = function.xreplace({part: part.doit()})
        total = sp.S.Zero
        for word, coefficient in self._terms.items():
            value = function
            for kind, argument in reversed(word):
                if kind == "D":
                    value = value.diff(x)
                elif kind == "f":
                    value = argument * value
                else:
                    value = _integrated(kind, argument, value, assumed)
            total += coefficient * value
        terms = ExpPoly.parse(total, x)
        if terms is not None:
            total = ExpPoly((r, k, sp.factor(a)) for r, k, a in terms).at(x)
        # Where two rates meet, the formula shows it by dividing by zero.
        return conditional(
            total,
            [condition for condition in assumed.conditions if not isinstance(condition, sp.Ne)],
        )

    def expand(self) -> "Operator":
        """Return the same operator, shown as a sum and not as a product."""
        return Operator((a, word) for word, a in self._terms.items())

    def latex(self) -> str:
        """Return LaTeX for math mode."""
        return self._shown(tex=True)

    def __repr__(self) -> str:
        return self._shown(tex=False)

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex()}$"

    def _shown(self, tex: bool) -> str:
        show, times = (latex, r"\,") if tex else (str, "*")
        bracket, raised = (r"\left(%s\right)", "%s^{%d}") if tex else ("(%s)", "%s**%d")

        def product(parts: list[str]) -> str:
            runs = [(part, len(list(group))) for part, group in groupby(parts)]
            return times.join(
                part if count == 1 else raised % (part, count) for part, count in runs
            )

        def factor(value: sp.Expr) -> str:
            return bracket % show(value) if value.is_Add else show(value)

        def letter(kind: str, argument: Any) -> str:
            if kind == "f":
                return factor(argument)
            if tex:
                return rf"\mathcal{{{kind}}}" + (
                    "" if argument is None else f"_{{{show(argument)}}}"
                )
            return (
                kind
                if argument is None
                else f"{'DicksonHipp' if kind == 'T' else 'ExpConvolution'}({argument})"
            )

        if self._factors:
            return product([bracket % part._shown(tex) for part in self._factors])
        text = ""
        for word, a in self._terms.items():
            sign, size = (" - ", -a) if a.could_extract_minus_sign() else (" + ", a)
            letters = product([letter(*each) for each in word or [("I", None)]])
            text += sign + (letters if size == 1 else factor(size) + times + letters)
        return text.removeprefix(" + ").replace(" - ", "-", text.startswith(" - ")) or "0"


def _tidy(coefficient: sp.Expr) -> sp.Expr:
    if coefficient.is_Number:
        return coefficient
    return min(sp.factor(coefficient), sp.expand(coefficient), key=sp.count_ops)


def _order(word: Word) -> tuple[int, str]:
    return len(word), str(word)


def _operator(value: Any) -> Operator:
    return (
        value
        if isinstance(value, Operator)
        else Operator([(expression("an operator's term", value, VARIABLES.values()), ())])
    )


def _reduced(word: Word) -> list[tuple[sp.Expr, Word]]:
    """Return a word as a sum of (coefficient on the left, word) to which no rule applies."""
    if word and word[0][0] == "f":
        return [(word[0][1] * a, rest) for a, rest in _reduced(word[1:])]
    for i in range(len(word)):
        for length in (1, 2):
            if len(word) >= i + length and (rewritten := _rule(*word[i : i + length])) is not None:
                parts = [
                    (a, word[:i] + middle + word[i + length :]) for a, middle in rewritten if a != 0
                ]
                return [(a * b, rest) for a, part in parts for b, rest in _reduced(part)]
    return [(sp.S.One, word)]


def _rule(first: Letter, second: Letter | None = None) -> list[tuple[Any, Word]] | None:
    kind, a = first
    if second is None:
        if kind != "f":
            return None
        split = [term.as_independent(x, as_Add=False) for term in sp.Add.make_args(sp.expand(a))]
        if len(split) == 1 and split[0][0] == 1 and a != 1:
            return None
        return [(constant, (("f", rest),) if rest != 1 else ()) for constant, rest in split]
    pair, b = kind + second[0], second[1]
    if pair == "ff":
        return [(1, (("f", a * b),))]
    if pair == "Df":
        return [(1, (second, first)), (1, (("f", b.diff(x)),))]
    if pair in ("DT", "TD"):
        integral = first if kind == "T" else second
        return [(integral[1], (integral,)), (-1, ())]
    if pair == "DE":
        return [(1, ()), (-b, (second,))]
    if pair in ("TT", "EE") and sp.expand(a - b) != 0:
        return [(1 / (a - b), (second,)), (-1 / (a - b), (first,))]
    if pair == "TE" and sp.expand(a + b) != 0:
        return [(1 / (a + b), (first,)), (1 / (a + b), (second,))]
    return None


def _integrated(kind: str, rate: sp.Expr, function: sp.Expr, assumed: Assumptions) -> sp.Expr:
    """Apply T or E. Both integrate e^(r(x - v)) f(v): T over v > x with r = rate, E over 0 < v < x with r = -rate."""
    r = rate if kind == "T" else -rate
    parts = [
        (a, b, ExpPoly.parse(f * sp.exp(-r * x), x))
        for a, b, f in pieces(function, x, sp.S.Zero, sp.oo, assumed)
    ]
    closed = [(a, b, terms) for a, b, terms in parts if terms is not None]
    if len(closed) < len(parts):
        v = sp.Dummy("v", real=True)
        return sp.Integral(
            sp.exp(r * (x - v)) * function.subs(x, v), (v, x, sp.oo) if kind == "T" else (v, 0, x)
        )
    branches = []
    for i, (a, b, terms) in enumerate(closed):
        primitive = terms.antiderivative(assumed)
        if kind == "E":
            constant = sp.Add(
                *(f.integral(p, q, assumed) for p, q, f in closed[:i])
            ) - primitive.at(a)
        else:
            try:
                constant = sp.Add(
                    *(f.integral(p, q, assumed) for p, q, f in closed[i:])
                ) + primitive.at(a)
            except Divergent:
                raise Divergent(
                    f"DicksonHipp({shown(rate)}) of {shown(function)} is infinite: it grows too fast"
                ) from None
        value = (
            primitive * sp.Integer(1 if kind == "E" else -1) + ExpPoly.constant(constant)
        ) * ExpPoly([(r, 0, sp.S.One)])
        branches.append((value.at(x), True if b is sp.oo else x < b))
    return sp.Piecewise(*branches)


I = Operator([(sp.S.One, ())])
D = Operator([(sp.S.One, (_D,))])


def DicksonHipp(s: Any) -> Operator:
    """Return the Dickson-Hipp operator, f ↦ ∫ₓ^∞ e^(-s(v - x)) f(v) dv. It is a right inverse of sI - D.

    Examples
    --------
    >>> rs.DicksonHipp(2)(sp.exp(-x))
    exp(-x)/3
    """
    return Operator([(sp.S.One, (("T", _rate(s)),))])


def ExpConvolution(s: Any) -> Operator:
    """Return the exponential convolution operator, f ↦ ∫₀ˣ e^(-s(x - v)) f(v) dv. It is a right inverse of sI + D."""
    return Operator([(sp.S.One, (("E", _rate(s)),))])


def _rate(value: Any) -> sp.Expr:
    if (
        isinstance(value, sp.Expr)
        and value.is_number
        and value.is_finite
        and not value.is_real
        and not value.has(sp.Float)
    ):
        return value
    return expression("s", value)


def of_polynomials(factors: Mapping[sp.Expr, int]) -> Operator:
    """Return ∏ p(D)^power, for polynomials p in s."""
    result = None
    for polynomial, power in factors.items():
        part = Operator((c, (_D,) * k) for k, c in enumerate(coefficients(polynomial))) ** power
        result = part if result is None else result * part
    return I if result is None else result


def annihilator(target: Any) -> Operator:
    """Return the monic differential operator of lowest order that sends a function, or a law's density, to zero.

    Parameters
    ----------
    target
        An exponential polynomial in ``rs.x`` (sines and cosines included), or a law with a rational transform.

    Examples
    --------
    >>> rs.annihilator(rs.Erlang(2, 3))
    (3*I + D)**2
    >>> rs.annihilator(sp.sin(2 * x))
    4*I + D**2
    """
    if hasattr(target, "annihilator"):
        return target.annihilator()
    function = expression("target", target, VARIABLES.values())
    used = [variable for variable in VARIABLES.values() if function.has(variable)]
    if len(used) > 1 and x not in used:
        raise ModelError(f"target must be a function of x, got {shown(target)}")
    terms = ExpPoly.parse(function, used[0] if used else x)
    if terms is None:
        raise Unsupported(
            f"{shown(function)} is not an exponential polynomial; only sums of a·x^k·e^(rx) have an annihilator"
        )
    factors = {}
    orders = ExpPoly((r, k, sp.expand(a)) for r, k, a in terms).orders()
    for rate, order in orders.items():
        mirror = rate.xreplace({sp.I: -sp.I})
        paired = mirror != rate and orders.get(mirror) == order
        factors[sp.expand((s - rate) * (s - mirror)) if paired else s - rate] = order
    return of_polynomials(factors)
