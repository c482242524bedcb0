"""Write conjugate exponentials as the sines and cosines that they came from."""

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
#: A complex value of more operations is brought to a + bi part by part, or its real form would fill pages.
_MOST_AT_ONCE = 30
#: A real or imaginary part of more operations gets a name; a number sooner, as its digits say nothing.
_LONGEST_PART = 25
_LONGEST_NUMBER = 6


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
        return sp.Add(*((-part if part.could_extract_minus_sign() else part) ** 2 for part in self))

    def reciprocal(self) -> "_Parts":
        return _Parts(self.real / self.norm, -self.imaginary / self.norm)


class _NoParts(Exception):
    """The imaginary unit stands inside a function that is not split here."""


@sp.cacheit
def holds_unit(expr: sp.Basic) -> bool:
    """Whether the imaginary unit stands in an expression, or in what its abbreviations stand for."""
    return bool(expr.has(sp.I)) or any(map(_abbreviates_unit, expr.atoms(Named)))


def _abbreviates_unit(name: Named) -> bool:
    parts = [part for part in sp.flatten(name.definition.content) if isinstance(part, sp.Basic)]
    return (
        name.definition.is_explicit and any(map(holds_unit, parts)) and holds_unit(name.statement)
    )


def real_form(expr: sp.Expr) -> sp.Expr:
    """Return an equal expression without the imaginary unit, or the expression itself if it needs the unit.

    Symbols and named roots count as indeterminates, so the result is equal even where they are complex.

    >>> real_form(sp.exp(sp.I * x) / (1 + sp.I) + sp.exp(-sp.I * x) / (1 - sp.I))
    sin(x) + cos(x)
    """
    if not holds_unit(expr):
        return expr
    try:
        parts = _split(expr)
    except _NoParts:
        return expr
    return _gathered(parts.real) if vanishes(parts.imaginary) else expr


def in_real_shapes(amplitudes: dict[sp.Expr, sp.Expr]) -> dict[sp.Expr, sp.Expr]:
    """Return the terms amplitude · shape of a sum, with each conjugate pair of shapes as a cosine and a sine."""
    if not any(holds_unit(shape * amplitude) for shape, amplitude in amplitudes.items()):
        return amplitudes
    reals, imaginaries = [], []
    try:
        for shape, amplitude in amplitudes.items():
            wave, size = _split(shape), _split(amplitude)
            reals += [(wave.real, size.real), (wave.imaginary, -size.imaginary)]
            imaginaries.append(wave.times(size).imaginary)
    except _NoParts:
        return amplitudes
    if not vanishes(sp.Add(*imaginaries)):
        return amplitudes
    signed = [(-f, -a) if f.could_extract_minus_sign() else (f, a) for f, a in reals if f != 0]
    return _summed(signed)


def assume_nonzero(value: sp.Expr, assumed: Assumptions) -> None:
    """Record that a value is not zero; for a complex one, in real terms."""
    if not value.has(sp.I) or not value.free_symbols:
        assumed.distinct(value)
        return
    real, imaginary = _split(value)
    if not (assumed.known(real) or assumed.known(imaginary)):
        assumed.distinct(_Parts(_expanded(real), _expanded(imaginary)).norm)


def rectangular(value: sp.Expr, assumed: Assumptions) -> sp.Expr:
    """Return a complex value as a + bi, with a name for each long part; its conjugate gets the same names."""
    if not value.has(sp.I):
        return value
    if size_of(value) > _MOST_AT_ONCE and (value.is_Add or value.is_Mul or value.is_Pow):
        value = value.func(*(rectangular(part, assumed) for part in value.args))
    top, bottom = (
        sp.fraction(sp.together(value)) if size_of(value) <= _MOST_AT_ONCE else (value, sp.S.One)
    )
    try:
        numerator, norm = _split(top), sp.S.One
        for factor in sp.Mul.make_args(bottom):
            if isinstance(factor, sp.exp):
                numerator = numerator.times(_split(1 / factor))
                continue
            base, power = (
                factor.as_base_exp() if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            )
            real, imaginary = map(_expanded, _split(base))
            if imaginary == 0:
                norm *= factor
                continue
            numerator = reduce(_Parts.times, [_Parts(real, -imaginary)] * int(power), numerator)
            norm *= _Parts(real, imaginary).norm ** power
    except _NoParts:
        return value
    real, imaginary = (_named(_expanded(part), norm, assumed) for part in numerator)
    return real + sp.I * imaginary


def _expanded(part: sp.Expr) -> sp.Expr:
    """Multiply out, but leave what is inside a function or a denominator as it is."""
    if size_of(part) > _MOST_EXPANDED:
        return part
    return in_ring([part])[1][0].as_expr()


def _named(top: sp.Expr, bottom: sp.Expr, assumed: Assumptions) -> sp.Expr:
    sign = -1 if top.could_extract_minus_sign() else 1
    part = sign * top / bottom
    if size_of(part) <= (_LONGEST_PART if part.free_symbols else _LONGEST_NUMBER):
        return sign * part
    # Not by `shortened`, which would try to factor it first.
    return sign * assumed.name_for(part)


@sp.cacheit
def _split(expr: sp.Expr) -> _Parts:
    if expr is sp.I:
        return _Parts(sp.S.Zero, sp.S.One)
    if not holds_unit(expr):
        return _Parts(expr)
    if isinstance(expr, Named | Real):
        return _split(expr.statement if isinstance(expr, Named) else expr.args[0])
    if expr.is_Add:
        reals, imaginaries = zip(*map(_split, expr.args), strict=True)
        return _Parts(sp.Add(*reals), sp.Add(*imaginaries))
    if expr.is_Mul:
        return reduce(_Parts.times, map(_split, expr.args))
    if isinstance(expr, sp.exp):
        growth, angle = _split(expr.args[0])
        return _Parts(sp.exp(growth) * sp.cos(angle), sp.exp(growth) * sp.sin(angle))
    if expr.is_Pow and expr.exp.is_Integer:
        power = reduce(_Parts.times, [_split(expr.base)] * abs(int(expr.exp)))
        return power if expr.exp > 0 else power.reciprocal()
    raise _NoParts


def _gathered(total: sp.Expr) -> sp.Expr:
    """Return a sum with one term for each product of waves and exponentials, unless that is longer."""
    amplitudes = {shape: tidy(amplitude) for shape, amplitude in _by_shape(total).items()}
    gathered = sp.Add(*(shape * amplitude for shape, amplitude in amplitudes.items()))
    return min(gathered, total, key=size_of)


def _by_shape(expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    waves = (sp.sin, sp.cos, sp.exp)
    if isinstance(expr, waves):
        return {expr: sp.S.One}
    if not (expr.is_Add or expr.is_Mul) or not expr.has(*waves):
        return {sp.S.One: expr}
    parts = [_by_shape(part) for part in expr.args]
    if expr.is_Add:
        return _summed([pair for part in parts for pair in part.items()])
    product = parts[0]
    for part in parts[1:]:
        product = _summed([(f * g, a * b) for f, a in product.items() for g, b in part.items()])
    return product


def _summed(pairs: list[tuple[sp.Expr, sp.Expr]]) -> dict[sp.Expr, sp.Expr]:
    total: dict[sp.Expr, sp.Expr] = {}
    for shape, amplitude in pairs:
        total[shape] = total.get(shape, sp.S.Zero) + amplitude
    return total
