"""Factoring by FLINT, which gives what `sympy.factor` does in a small part of the time."""

from collections import Counter

import sympy as sp
from flint import fmpq_mpoly, fmpq_mpoly_ctx

from .named import Named

#: A numerator and a denominator.
_Fraction = tuple[fmpq_mpoly, fmpq_mpoly]


@sp.cacheit
def factorise(expr: sp.Expr) -> sp.Expr:
    """Return a product of irreducible factors. What is no rational function is left to SymPy.

    >>> a, b = rs.symbols("a b")
    >>> factorise(a / b - b / a)
    (a - b)*(a + b)/(a*b)
    """
    expr = sp.S(expr)
    if expr.is_Atom:
        return expr
    leaves = _leaves(expr)
    if not leaves:
        return sp.factor(expr)
    ring = _Ring(leaves)
    constant = sp.S.One
    powers: Counter[sp.Expr] = Counter()
    for part in sp.Mul.make_args(expr):
        base, power = (part.base, int(part.exp)) if part.is_Pow else (part, 1)
        for polynomial, exponent in zip(ring.fraction(base), (power, -power), strict=True):
            content, factors = polynomial.factor()
            constant *= sp.Rational(int(content.p), int(content.q)) ** exponent
            powers.update({ring.written(each): int(n) * exponent for each, n in factors})
    product = sp.Mul(*(base**power for base, power in powers.items()))
    if product.is_Add and abs(constant) not in (0, 1):
        return sp.Mul(constant, product, evaluate=False)  # or it is multiplied into the sum
    return constant * product


def _leaves(expr: sp.Expr) -> set[sp.Expr] | None:
    """Return the symbols and names of a rational function, and None for anything else."""
    found = set()
    pending = [expr]
    while pending:
        part = pending.pop()
        if part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
            pending += part.args
        elif part.is_Symbol or isinstance(part, Named):
            found.add(part)
        elif not part.is_Rational:
            return None
    return found


class _Ring:
    """Polynomials whose factors have whole coefficients, and signs by SymPy's order of variables.

    They are over the rationals, since python-flint 0.9 overflows on sorting large integer factors.
    """

    def __init__(self, leaves: set[sp.Expr]) -> None:
        self._variables = sp.Poly(sp.Add(*leaves), expand=False).gens
        self._context = fmpq_mpoly_ctx.get(("v", len(leaves)), "lex")
        self._generators = dict(zip(self._variables, self._context.gens(), strict=True))

    def fraction(self, expr: sp.Expr) -> _Fraction:
        """Return a rational function, not always in lowest terms."""
        constant = self._context.constant
        if expr.is_Rational:
            return constant(int(expr.p)), constant(int(expr.q))
        if expr in self._generators:
            return self._generators[expr], constant(1)
        if expr.is_Pow:
            top, bottom = self.fraction(expr.base)
            power = int(expr.exp)
            return (top**power, bottom**power) if power > 0 else (bottom**-power, top**-power)
        (top, bottom), *others = map(self.fraction, expr.args)
        for own_top, own_bottom in others:
            if expr.is_Mul:
                top *= own_top
                bottom *= own_bottom
            else:
                shared = bottom.gcd(own_bottom)
                top = top * (own_bottom / shared) + own_top * (bottom / shared)
                bottom *= own_bottom / shared
        return top, bottom

    def written(self, polynomial: fmpq_mpoly) -> sp.Expr:
        terms = []
        for exponents, coefficient in polynomial.terms():
            powers = zip(self._variables, exponents, strict=True)
            terms.append(sp.Mul(int(coefficient), *(base ** int(n) for base, n in powers if n)))
        return sp.Add(*terms)
