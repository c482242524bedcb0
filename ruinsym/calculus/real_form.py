"""Write conjugate exponentials as the sines and cosines that they came from."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import sympy as sp

from ..numerics.balls import vanishes
from .assumptions import Assumptions
from .named import Named, Real
from .polynomials import in_ring
from .tidying import size_of, tidy

#: Expressions of more operations are not multiplied out, which could take minutes.
_MOST_EXPANDED = 150
#: A complex value of more operations is brought to a + bi part by part, or its real form would
#: fill pages.
_MOST_AT_ONCE = 30
#: A real or imaginary part of more operations gets a name; a number sooner, as its digits say
#: nothing.
_LONGEST_PART = 25
_LONGEST_NUMBER = 6

#: The functions whose products are the shapes of a real form.
_SHAPES = (sp.sin, sp.cos, sp.exp)
#: A sum of amplitude · shape, as the amplitude of each shape.
_Amplitudes = dict[sp.Expr, sp.Expr]


class _Parts(NamedTuple):
    """real + i · imaginary, where neither part holds the imaginary unit."""

    real: sp.Expr
    imaginary: sp.Expr = sp.S.Zero

    def times(self, other: "_Parts") -> "_Parts":
        real = self.real * other.real - self.imaginary * other.imaginary
        imaginary = self.real * other.imaginary + self.imaginary * other.real
        return _Parts(real, imaginary)

    @property
    def norm(self) -> sp.Expr:
        """The squared modulus, written alike for a value and its conjugate."""
        return _unsigned(self.real) ** 2 + _unsigned(self.imaginary) ** 2

    def conjugate(self) -> "_Parts":
        return _Parts(self.real, -self.imaginary)

    def reciprocal(self) -> "_Parts":
        return _Parts(self.real / self.norm, -self.imaginary / self.norm)

    def expanded(self) -> "_Parts":
        return _Parts(_expanded(self.real), _expanded(self.imaginary))


class _NoParts(Exception):
    """The imaginary unit stands inside a function that is not split here."""


@sp.cacheit
def holds_unit(expr: sp.Basic) -> bool:
    """Whether the imaginary unit is in an expression, or in what its abbreviations stand for."""
    return bool(expr.has(sp.I)) or any(map(_abbreviates_unit, expr.atoms(Named)))


def _abbreviates_unit(name: Named) -> bool:
    if not name.definition.is_explicit:
        return False
    content = [part for part in sp.flatten(name.definition.content) if isinstance(part, sp.Basic)]
    return any(map(holds_unit, content)) and holds_unit(name.statement)


def real_form(expr: sp.Expr) -> sp.Expr:
    """Return an equal expression without the imaginary unit, or else the expression itself.

    Symbols and named roots count as indeterminates, so the result is equal even where they are
    complex.

    >>> real_form(sp.exp(sp.I * x) / (1 + sp.I) + sp.exp(-sp.I * x) / (1 - sp.I))
    sin(x) + cos(x)
    """
    if not holds_unit(expr):
        return expr
    try:
        parts = _split(expr)
    except _NoParts:
        return expr
    if not vanishes(parts.imaginary):
        return expr
    return _gathered(parts.real)


def in_real_shapes(amplitudes: _Amplitudes) -> _Amplitudes:
    """Return a sum of amplitude · shape, with each conjugate pair as a cosine and a sine."""
    if not any(holds_unit(shape * amplitude) for shape, amplitude in amplitudes.items()):
        return amplitudes
    try:
        terms = [(_split(shape), _split(amplitude)) for shape, amplitude in amplitudes.items()]
    except _NoParts:
        return amplitudes
    imaginary = sp.Add(*(shape.times(amplitude).imaginary for shape, amplitude in terms))
    if not vanishes(imaginary):
        return amplitudes
    real_terms = []
    for shape, amplitude in terms:
        real_terms.append(_with_plain_shape(shape.real, amplitude.real))
        real_terms.append(_with_plain_shape(shape.imaginary, -amplitude.imaginary))
    return _summed((shape, amplitude) for shape, amplitude in real_terms if shape != 0)


def _with_plain_shape(shape: sp.Expr, amplitude: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Move a minus sign from the shape to the amplitude, so that conjugates share their shapes."""
    if shape.could_extract_minus_sign():
        return -shape, -amplitude
    return shape, amplitude


def assume_nonzero(value: sp.Expr, assumed: Assumptions) -> None:
    """Record that a value is not zero; for a complex one, in real terms."""
    if not value.has(sp.I) or not value.free_symbols:
        assumed.distinct(value)
        return
    parts = _split(value)
    is_known_nonzero = assumed.known(parts.real) or assumed.known(parts.imaginary)
    if not is_known_nonzero:
        assumed.distinct(parts.expanded().norm)


def rectangular(value: sp.Expr, assumed: Assumptions) -> sp.Expr:
    """Return a complex value as a + bi, with a name for each long part.

    Its conjugate gets the same names.
    """
    if not value.has(sp.I):
        return value
    if size_of(value) > _MOST_AT_ONCE and (value.is_Add or value.is_Mul or value.is_Pow):
        value = value.func(*(rectangular(part, assumed) for part in value.args))
    try:
        numerator, denominator = _over_real_denominator(value)
    except _NoParts:
        return value
    real = _named(_expanded(numerator.real), denominator, assumed)
    imaginary = _named(_expanded(numerator.imaginary), denominator, assumed)
    return real + sp.I * imaginary


def _over_real_denominator(value: sp.Expr) -> tuple[_Parts, sp.Expr]:
    """Return a numerator and a real denominator, by extending with conjugates."""
    if size_of(value) > _MOST_AT_ONCE:
        return _split(value), sp.S.One
    top, bottom = sp.fraction(sp.together(value))
    numerator = _split(top)
    denominator = sp.S.One
    for factor in sp.Mul.make_args(bottom):
        if isinstance(factor, sp.exp):
            numerator = numerator.times(_split(1 / factor))
            continue
        base, power = _as_whole_power(factor)
        parts = _split(base).expanded()
        if parts.imaginary == 0:
            denominator *= factor
            continue
        for _ in range(power):
            numerator = numerator.times(parts.conjugate())
        denominator *= parts.norm**power
    return numerator, denominator


def _as_whole_power(factor: sp.Expr) -> tuple[sp.Expr, int]:
    if factor.is_Pow and factor.exp.is_Integer:
        base, power = factor.as_base_exp()
        return base, int(power)
    return factor, 1


def _unsigned(expr: sp.Expr) -> sp.Expr:
    """Return the one of ±expr that SymPy takes for plain."""
    if expr.could_extract_minus_sign():
        return -expr
    return expr


def _expanded(part: sp.Expr) -> sp.Expr:
    """Multiply out, but leave what is inside a function or a denominator as it is."""
    if size_of(part) > _MOST_EXPANDED:
        return part
    _, (polynomial,) = in_ring([part])
    return polynomial.as_expr()


def _named(top: sp.Expr, bottom: sp.Expr, assumed: Assumptions) -> sp.Expr:
    """Return top / bottom, by name if it is long. Its negative gets the same name."""
    sign = -1 if top.could_extract_minus_sign() else 1
    part = sign * top / bottom
    longest = _LONGEST_PART if part.free_symbols else _LONGEST_NUMBER
    if size_of(part) <= longest:
        return sign * part
    # Not by `shortened`, which would try to factor it first.
    return sign * assumed.name_for(part)


@sp.cacheit
def _split(expr: sp.Expr) -> _Parts:
    """Return the real and the imaginary part, with every symbol and named root taken as real."""
    if expr is sp.I:
        return _Parts(sp.S.Zero, sp.S.One)
    if not holds_unit(expr):
        return _Parts(expr)
    if isinstance(expr, Named):
        return _split(expr.statement)
    if isinstance(expr, Real):
        (total,) = expr.args
        return _split(total)
    if expr.is_Add:
        reals, imaginaries = zip(*map(_split, expr.args), strict=True)
        return _Parts(sp.Add(*reals), sp.Add(*imaginaries))
    if expr.is_Mul:
        return reduce(_Parts.times, map(_split, expr.args))
    if isinstance(expr, sp.exp):
        growth, angle = _split(expr.exp)
        return _Parts(sp.exp(growth) * sp.cos(angle), sp.exp(growth) * sp.sin(angle))
    if expr.is_Pow and expr.exp.is_Integer:
        power = reduce(_Parts.times, [_split(expr.base)] * abs(int(expr.exp)))
        if expr.exp < 0:
            return power.reciprocal()
        return power
    raise _NoParts


def _gathered(total: sp.Expr) -> sp.Expr:
    """Return a sum with one term for each shape, unless that is longer."""
    terms = [shape * tidy(amplitude) for shape, amplitude in _by_shape(total).items()]
    return min(sp.Add(*terms), total, key=size_of)


def _by_shape(expr: sp.Expr) -> _Amplitudes:
    """Multiply out as far as it takes to separate the shapes from their amplitudes."""
    if isinstance(expr, _SHAPES):
        return {expr: sp.S.One}
    if not (expr.is_Add or expr.is_Mul) or not expr.has(*_SHAPES):
        return {sp.S.One: expr}
    parts = [_by_shape(part) for part in expr.args]
    if expr.is_Mul:
        return reduce(_multiplied, parts)
    terms: list[tuple[sp.Expr, sp.Expr]] = []
    for part in parts:
        terms += part.items()
    return _summed(terms)


def _multiplied(left: _Amplitudes, right: _Amplitudes) -> _Amplitudes:
    terms = []
    for f, a in left.items():
        terms += [(f * g, a * b) for g, b in right.items()]
    return _summed(terms)


def _summed(terms: Iterable[tuple[sp.Expr, sp.Expr]]) -> _Amplitudes:
    """Add up the amplitudes of (shape, amplitude) pairs with the same shape."""
    total: _Amplitudes = {}
    for shape, amplitude in terms:
        total[shape] = total.get(shape, sp.S.Zero) + amplitude
    return total
