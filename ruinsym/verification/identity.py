"""Show that an expression is zero for all values of its symbols.

It is written as a ratio of polynomials in its symbols and in whatever else it holds. The numerator is then reduced by
what is known of those: a root solves its polynomial, and a power of a radical is its radicand. This can fail to show a
true identity, but it never shows a false one.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import lcm

import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from ..calculus.named import Named, unfolded
from ..calculus.polynomials import Roots
from ..numerics.rationals import to_flint

#: Past these sizes a proof takes longer than sampling does: the named roots, the operations of the formulas, the
#: terms of a polynomial on the way, and the power of an exponential or a radical.
_MOST_ROOTS = 4
_MOST_OPERATIONS = 1500
_MOST_TERMS = 4000
_HIGHEST_POWER = 200

Fraction = tuple[fmpq_mpoly, fmpq_mpoly]
#: A product of powers base^(multiple · monomial).
Powers = list[tuple[sp.Expr, sp.Expr, sp.Rational]]


class _TooLong(Exception):
    """The proof is given up."""


def is_tractable(formulas: Sequence[sp.Expr]) -> bool:
    """Whether formulas are short, and name nothing but a few roots of polynomials and explicit coefficients."""
    whole = _unfolded(sp.Tuple(*formulas))
    names = whole.atoms(Named)
    if len(names) > _MOST_ROOTS or not all(isinstance(name.definition, Roots) for name in names):
        return False
    return not whole.has(sp.Integral) and len(_parts(whole)) <= _MOST_OPERATIONS


@lru_cache(maxsize=64)
def _unfolded(expr: sp.Basic) -> sp.Basic:
    return unfolded(expr)


def _parts(expr: sp.Basic) -> set[sp.Basic]:
    found = set()
    pending = [expr]
    while pending:
        if (part := pending.pop()) not in found:
            found.add(part)
            pending += () if isinstance(part, Named) else part.args
    return found


def is_zero(expr: sp.Expr) -> bool:
    """Whether an expression is shown to be zero wherever it is defined.

    >>> a = rs.symbols("a")
    >>> is_zero(1 / (sp.sqrt(a + 1) - 1) - (sp.sqrt(a + 1) + 1) / a), is_zero(sp.sqrt((a - 1) ** 2) - a + 1)
    (True, False)
    """
    if expr.is_Rational:
        return expr.p == 0
    if expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return False
    try:
        return _Field(expr).is_zero(expr)
    except (_TooLong, ZeroDivisionError):
        return False


@lru_cache(maxsize=4096)
def _meaning(expr: sp.Expr) -> sp.Expr | None:
    """Return what an abbreviation or a hyperbolic or circular function stands for."""
    if isinstance(expr, Named) and expr.definition.is_explicit:
        return expr.statement
    if isinstance(expr, sp.sinh | sp.cosh | sp.tanh | sp.coth | sp.sin | sp.cos):
        return expr.rewrite(sp.exp, deep=False)
    return None


@lru_cache(maxsize=4096)
def _powers(expr: sp.Expr) -> Powers | None:
    """Split an exponential, or a power that is not whole, by the terms of its exponent."""
    if (
        not isinstance(expr, sp.exp)
        and expr is not sp.E
        and not (expr.is_Pow and not expr.exp.is_Integer)
    ):
        return None
    base, exponent = (expr.base, expr.exp) if expr.is_Pow else expr.as_base_exp()
    terms = [term.as_coeff_Mul(rational=True) for term in sp.Add.make_args(sp.expand(exponent))]
    return [(base, monomial, multiple) for multiple, monomial in terms]


class _Field:
    """The rational functions in the generators of one expression."""

    def __init__(self, expr: sp.Expr) -> None:
        #: Each generator comes after those that its relation holds. A power is keyed by its base and monomial.
        self._generators: dict[sp.Expr | tuple[sp.Expr, sp.Expr], int] = {}
        self._seen: set[sp.Expr] = set()
        self._collect(expr)
        self._ring = fmpq_mpoly_ctx.get(("g", max(len(self._generators), 1)), "lex")
        self._index = {key: i for i, key in enumerate(self._generators)}
        self._known: dict[sp.Expr, Fraction] = {}

    def _collect(self, expr: sp.Expr) -> None:
        if expr.is_Rational or expr in self._seen:
            return
        self._seen.add(expr)
        if (meaning := _meaning(expr)) is not None:
            self._collect(meaning)
        elif (powers := _powers(expr)) is not None:
            for base, monomial, multiple in powers:
                if monomial == 1 and base is not sp.E:
                    self._collect(base)
                self._generators[base, monomial] = lcm(
                    self._generators.get((base, monomial), 1), multiple.q
                )
        elif expr.is_Add or expr.is_Mul or expr.is_Pow:
            for part in expr.args:
                self._collect(part)
        else:
            for coefficient in _coefficients(expr):
                self._collect(coefficient)
            self._generators[expr] = 1

    def _constant(self, value: fmpq | int) -> fmpq_mpoly:
        return self._ring.constant(value)

    def fraction(self, expr: sp.Expr) -> Fraction:
        """Return the numerator and the denominator."""
        if expr not in self._known:
            self._known[expr] = self._built(expr)
        return self._known[expr]

    def _built(self, expr: sp.Expr) -> Fraction:
        one = self._constant(1)
        if expr.is_Rational:
            return self._constant(to_flint(expr)), one
        if (meaning := _meaning(expr)) is not None:
            return self.fraction(meaning)
        if (powers := _powers(expr)) is not None:
            total = one, one
            for base, monomial, multiple in powers:
                generator = self._ring.gen(self._index[base, monomial])
                total = _product(
                    total,
                    _power((generator, one), int(multiple * self._generators[base, monomial])),
                )
            return total
        if expr.is_Pow:
            return _power(self.fraction(expr.base), int(expr.exp))
        if not expr.is_Add and not expr.is_Mul:
            return self._ring.gen(self._index[expr]), one
        total, *rest = map(self.fraction, expr.args)
        for part in rest:
            total = _sum(total, part) if expr.is_Add else _product(total, part)
        return total

    def is_zero(self, expr: sp.Expr) -> bool:
        top, bottom = self.fraction(expr)
        if top.is_zero():
            return True
        relations = self._relations()
        return _reduced(top, relations).is_zero() and not _reduced(bottom, relations).is_zero()

    def _relations(self) -> list[tuple[int, fmpq_mpoly]]:
        """Return, for each algebraic generator, a polynomial in it and in earlier ones that is zero."""
        relations = []
        siblings: dict[tuple[object, ...], tuple[int, fmpq_mpoly]] = {}
        for key, i in self._index.items():
            generator = self._ring.gen(i)
            if key is sp.I:
                relations.append((i, generator**2 + 1))
            elif isinstance(key, tuple):
                if key[1] == 1 and key[0] is not sp.E:
                    top, bottom = self.fraction(key[0])
                    relations.append(
                        (i, _power((generator, bottom**0), self._generators[key])[0] * bottom - top)
                    )
            elif coefficients := _coefficients(key):
                family = tuple(coefficients)
                if family in siblings and isinstance(key, Named) and self._is_alone(key):
                    relation = self._divided(*siblings[family], i)
                else:
                    relation = self._polynomial(coefficients, generator)
                siblings[family] = i, relation
                relations.append((i, relation))
        return relations

    def _is_alone(self, root: Named) -> bool:
        """Whether every other generator with this root's polynomial is known to be another root of it."""
        same = [
            key
            for key in self._index
            if not isinstance(key, tuple) and _coefficients(key) == _coefficients(root)
        ]
        return all(isinstance(key, Named) for key in same) and len(
            {key.args[0].index for key in same}
        ) == len(same)

    def _polynomial(self, coefficients: Sequence[sp.Expr], generator: fmpq_mpoly) -> fmpq_mpoly:
        one = self._constant(1)
        total = self._constant(0), one
        for coefficient in reversed(coefficients):
            total = _sum(_product(total, (generator, one)), self.fraction(coefficient))
        return total[0]

    def _divided(self, earlier: int, relation: fmpq_mpoly, later: int) -> fmpq_mpoly:
        """Return the relation of a further root of one polynomial: the divided difference of the last relation."""
        generators = list(self._ring.gens())
        gap = generators[later] - generators[earlier]
        generators[earlier] = generators[later]
        return (relation.compose(*generators) - relation) / gap


@lru_cache(maxsize=1024)
def _coefficients(expr: sp.Expr) -> list[sp.Expr]:
    """Return the coefficients of the polynomial that a root solves, constant first; none for anything else."""
    if isinstance(expr, Named) and isinstance(expr.definition, Roots):
        return [expr.applied(term) for term in expr.definition.terms]
    if isinstance(expr, sp.CRootOf):
        return expr.poly.all_coeffs()[::-1]
    return []


def _checked(polynomial: fmpq_mpoly) -> fmpq_mpoly:
    if len(polynomial) > _MOST_TERMS:
        raise _TooLong
    return polynomial


def _sum(first: Fraction, second: Fraction) -> Fraction:
    common = first[1].gcd(second[1])
    rest = second[1] / common
    top = _checked(first[0] * rest + second[0] * (first[1] / common))
    shared = top.gcd(common)
    return top / shared, _checked(first[1] / shared * rest)


def _product(first: Fraction, second: Fraction) -> Fraction:
    one = first[0].gcd(second[1])
    other = second[0].gcd(first[1])
    return _checked((first[0] / one) * (second[0] / other)), _checked(
        (first[1] / other) * (second[1] / one)
    )


def _power(base: Fraction, power: int) -> Fraction:
    if abs(power) > _HIGHEST_POWER:
        raise _TooLong
    top, bottom = base if power >= 0 else base[::-1]
    if bottom.is_zero():
        raise ZeroDivisionError
    total = top**0, bottom**0
    for _ in range(abs(power)):
        total = _checked(total[0] * top), _checked(total[1] * bottom)
    return total


def _reduced(polynomial: fmpq_mpoly, relations: Sequence[tuple[int, fmpq_mpoly]]) -> fmpq_mpoly:
    """Return the pseudo-remainder by each relation in turn, from the last."""
    for i, relation in reversed(relations):
        generator = relation.context().gen(i)
        degree = relation.degrees()[i]
        leading = relation // generator**degree
        while (
            degree > 0 and not polynomial.is_zero() and (top := polynomial.degrees()[i]) >= degree
        ):
            head = polynomial // generator**top
            polynomial = _checked(
                polynomial * leading - head * relation * generator ** (top - degree)
            )
    return polynomial
