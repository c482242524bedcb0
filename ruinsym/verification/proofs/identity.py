"""Show that an expression is zero for all values of its symbols.

It is written as a quotient of polynomials in its symbols and in whatever else it holds. The
numerator is then reduced by what is known of those: a root solves its polynomial, and a power of
a radical is its radicand. This can fail to show a true identity, but it never shows a false one.
"""

from collections.abc import Sequence
from functools import lru_cache, reduce
from math import lcm
from operator import add, mul
from typing import NamedTuple

import sympy as sp
from flint import fmpq_mpoly, fmpq_mpoly_ctx

from ...calculus.named import Named, unfolded
from ...calculus.polynomials import Roots
from ...numerics.rationals import to_flint
from .quotients import Quotient, Relation, TooLong, raised, reduced

#: Past this many named roots, or distinct parts, a proof takes longer than sampling does.
_MOST_ROOTS = 4
_MOST_PARTS = 1500

_EXPONENTIALS_IN_DISGUISE = (sp.sinh, sp.cosh, sp.tanh, sp.coth, sp.sin, sp.cos)


class _Power(NamedTuple):
    """base^monomial. One generator stands for a root of it, of which all its powers are made."""

    base: sp.Expr
    monomial: sp.Expr

    @property
    def is_radical(self) -> bool:
        """Whether its roots are algebraic over the base."""
        return self.monomial == 1 and self.base is not sp.E


def is_tractable(formulas: Sequence[sp.Expr]) -> bool:
    """Whether formulas are short, and name only explicit coefficients and a few plain roots."""
    whole = _unfolded(sp.Tuple(*formulas))
    names = whole.atoms(Named)
    if len(names) > _MOST_ROOTS or not all(map(is_named_root, names)):
        return False
    return not whole.has(sp.Integral) and _count_parts(whole) <= _MOST_PARTS


def is_named_root(expr: sp.Expr) -> bool:
    """Whether an expression is the name of a root of a polynomial."""
    return isinstance(expr, Named) and isinstance(expr.definition, Roots)


def is_zero(expr: sp.Expr) -> bool:
    """Whether an expression is shown to be zero wherever it is defined.

    >>> a = rs.symbols("a")
    >>> is_zero(1 / (sp.sqrt(a + 1) - 1) - (sp.sqrt(a + 1) + 1) / a)
    True
    >>> is_zero(sp.sqrt((a - 1) ** 2) - a + 1)
    False
    """
    if expr.is_Rational:
        return expr.p == 0
    if expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return False
    try:
        return _Field(expr).is_zero(expr)
    except (TooLong, ZeroDivisionError):
        return False


def sums_to_zero(terms: Sequence[sp.Expr]) -> bool:
    """Whether terms cancel as they stand, or else are tractable and shown to."""
    if sp.Add(*terms) == 0:
        return True
    return is_tractable(terms) and is_zero(sp.Add(*terms, evaluate=False))


class _Field:
    """The rational functions in the generators of one expression."""

    def __init__(self, expr: sp.Expr) -> None:
        #: Each generator, with which root of it is taken. It follows those that its relation holds.
        self._root_orders: dict[sp.Expr | _Power, int] = {}
        self._seen: set[sp.Expr] = set()
        self._collect(expr)

        self._ring = fmpq_mpoly_ctx.get(("g", max(len(self._root_orders), 1)), "lex")
        self._numbers = {key: number for number, key in enumerate(self._root_orders)}
        self._quotients: dict[sp.Expr, Quotient] = {}

    def is_zero(self, expr: sp.Expr) -> bool:
        quotient = self._quotient(expr)
        if quotient.top.is_zero():
            return True
        relations = self._relations()
        if not reduced(quotient.top, relations).is_zero():
            return False
        return not reduced(quotient.bottom, relations).is_zero()

    # Generators

    def _collect(self, expr: sp.Expr) -> None:
        expr = _meaning(expr)
        if expr.is_Rational or expr in self._seen:
            return
        self._seen.add(expr)
        factors = _power_factors(expr)
        if factors is not None:
            for power, multiple in factors:
                if power.is_radical:
                    self._collect(power.base)
                self._root_orders[power] = lcm(self._root_orders.get(power, 1), multiple.q)
        elif expr.is_Add or expr.is_Mul or expr.is_Pow:
            for part in expr.args:
                self._collect(part)
        else:
            for coefficient in _root_polynomial(expr):
                self._collect(coefficient)
            self._root_orders[expr] = 1

    def _generator(self, key: sp.Expr | _Power) -> fmpq_mpoly:
        return self._ring.gen(self._numbers[key])

    # Expressions as quotients

    def _quotient(self, expr: sp.Expr) -> Quotient:
        if expr not in self._quotients:
            self._quotients[expr] = self._converted(_meaning(expr))
        return self._quotients[expr]

    def _converted(self, expr: sp.Expr) -> Quotient:
        if expr.is_Rational:
            return Quotient.of(self._ring.constant(to_flint(expr)))
        factors = _power_factors(expr)
        if factors is not None:
            return reduce(mul, (self._raised(power, multiple) for power, multiple in factors))
        if expr.is_Pow:
            return self._quotient(expr.base) ** int(expr.exp)
        if expr.is_Add:
            return reduce(add, map(self._quotient, expr.args))
        if expr.is_Mul:
            return reduce(mul, map(self._quotient, expr.args))
        return Quotient.of(self._generator(expr))

    def _raised(self, power: _Power, multiple: sp.Rational) -> Quotient:
        root = Quotient.of(self._generator(power))
        return root ** int(multiple * self._root_orders[power])

    # What is known of the generators

    def _relations(self) -> list[Relation]:
        """Return a relation for each algebraic generator."""
        relations = []
        latest_by_polynomial: dict[tuple[sp.Expr, ...], Relation] = {}
        for key, number in self._numbers.items():
            if key is sp.I:
                relations.append(Relation(number, self._generator(key) ** 2 + 1))
            elif isinstance(key, _Power):
                if key.is_radical:
                    relations.append(self._radical_relation(key))
            elif _root_polynomial(key):
                polynomial = _root_polynomial(key)
                relation = self._root_relation(key, latest_by_polynomial.get(polynomial))
                latest_by_polynomial[polynomial] = relation
                relations.append(relation)
        return relations

    def _radical_relation(self, power: _Power) -> Relation:
        radicand = self._quotient(power.base)
        whole_power = raised(self._generator(power), self._root_orders[power])
        return Relation(self._numbers[power], whole_power * radicand.bottom - radicand.top)

    def _root_relation(self, root: sp.Expr, earlier: Relation | None) -> Relation:
        """Return a root's polynomial; or, after an `earlier` root of it, a divided difference."""
        number = self._numbers[root]
        if earlier is not None and self._has_distinct_siblings(root):
            generators = list(self._ring.gens())
            gap = generators[number] - generators[earlier.number]
            generators[earlier.number] = generators[number]
            at_this_root = earlier.polynomial.compose(*generators)
            return Relation(number, (at_this_root - earlier.polynomial) / gap)

        variable = Quotient.of(self._generator(root))
        total = Quotient.of(self._ring.constant(0))
        for coefficient in reversed(_root_polynomial(root)):
            total = total * variable + self._quotient(coefficient)
        return Relation(number, total.top)

    def _has_distinct_siblings(self, root: sp.Expr) -> bool:
        """Whether the generators with this root's polynomial are known to be different roots."""
        polynomial = _root_polynomial(root)
        plain_keys = [key for key in self._numbers if not isinstance(key, _Power)]
        siblings = [key for key in plain_keys if _root_polynomial(key) == polynomial]
        if not all(isinstance(sibling, Named) for sibling in siblings):
            return False
        indices = {sibling.args[0].index for sibling in siblings}
        return len(indices) == len(siblings)


@lru_cache(maxsize=64)
def _unfolded(expr: sp.Basic) -> sp.Basic:
    return unfolded(expr)


def _count_parts(expr: sp.Basic) -> int:
    seen = set()
    pending = [expr]
    while pending:
        part = pending.pop()
        if part in seen:
            continue
        seen.add(part)
        if not isinstance(part, Named):
            pending += part.args
    return len(seen)


@lru_cache(maxsize=4096)
def _meaning(expr: sp.Expr) -> sp.Expr:
    """Write out an abbreviation, or a hyperbolic or circular function; leave others alone."""
    if isinstance(expr, Named) and expr.definition.is_explicit:
        return _meaning(expr.statement)
    if isinstance(expr, _EXPONENTIALS_IN_DISGUISE):
        return _meaning(expr.rewrite(sp.exp, deep=False))
    return expr


@lru_cache(maxsize=4096)
def _power_factors(expr: sp.Expr) -> list[tuple[_Power, sp.Rational]] | None:
    """Split an exponential, or a power that is not whole, by the terms of its exponent.

    Each factor is a power and the rational multiple of its exponent. None for anything else.
    """
    if isinstance(expr, sp.exp) or expr is sp.E:
        base, exponent = expr.as_base_exp()
    elif expr.is_Pow and not expr.exp.is_Integer:
        base, exponent = expr.args
    else:
        return None
    factors = []
    for term in sp.Add.make_args(sp.expand(exponent)):
        multiple, monomial = term.as_coeff_Mul(rational=True)
        factors.append((_Power(base, monomial), multiple))
    return factors


@lru_cache(maxsize=1024)
def _root_polynomial(expr: sp.Expr) -> tuple[sp.Expr, ...]:
    """Return the coefficients of what a root solves, constant first; none for anything else."""
    if is_named_root(expr):
        return tuple(expr.applied(term) for term in expr.definition.terms)
    if isinstance(expr, sp.CRootOf):
        return tuple(reversed(expr.poly.all_coeffs()))
    return ()
