"""The sentence that says which roots of which equation a page uses."""

from collections.abc import Collection, Sequence
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.named import Named
from ..calculus.neat import Neat, length
from ..calculus.polynomials import Roots, coefficients, positive_common_factor
from ..equations.matrix_exponent import Determinant, OfRegime
from ..equations.notation import equal
from ..foundation.printing import Glyph
from ..foundation.variables import s
from .exponents import in_names, written_out
from .lines import Line, Word, with_commas
from .meanings import ByFormula, Exponent, meaning_of

DOTS = Glyph("…")
#: A longer list of names is shown by its first and last, or with dots for the inside of a run.
_MOST_LISTED = 4
_MOST_ORDERED = 8
#: A polynomial of a higher degree is never shorter than the equation that it came from.
_HIGHEST_EXPANDED = 8
#: Radicals save a reader a step, and may be so much longer than a sentence and its equation.
_WORTH_OF_RADICALS = 4
_SHORT_RADICALS = 18
#: Each formula that is tried for a page asks for the same equations.
_REMEMBERED = 64

#: The Laplace exponents on the page, each applied to s.
Exponents = Sequence[sp.Expr]


def root_lines(
    used: Sequence[Named], singled_out: Collection[Named], exponents: Exponents
) -> tuple[list[Named], list[Line]]:
    """Return the roots that are defined, which may be more than those `used`, and their lines.

    The roots that are `singled_out` appear by themselves, and not only in a sum over all.
    """
    first = used[0]
    roots = first.definition
    assert isinstance(roots, Roots)
    every = [first.applied(name) for name in roots.names]
    rising = [name for name in every if name in used]
    equation, has_zero = _equation(first, *exponents)

    if not equation.has(*exponents) and _has_radicals(roots):
        radicals = [equal(name, _radicals(name)) for name in sorted(rising, key=Named.sort_key)]
        allowed = length(equation) + _WORTH_OF_RADICALS + 2 * len(rising)
        are_short = max(length(each.rhs) for each in radicals) <= _SHORT_RADICALS
        if are_short or sum(map(length, radicals)) <= allowed or not equation.free_symbols - {s}:
            return rising, list(map(Line, radicals))

    which = _which(rising, every, has_zero)
    if which is None:
        rising = every
        which = _which(every, every, has_zero)
    lines = [Line(words=[*_listed(rising), f"{which} of"]), Line(equation)]
    is_ordered = len(rising) == 1 or _are_real(rising)
    if rising == every and not is_ordered and any(name in singled_out for name in rising):
        in_order = rising if len(rising) <= _MOST_ORDERED else _with_dots(rising)
        lines.append(Line(words=["in order of rising real part:", *with_commas(in_order)]))
    return rising, lines


@lru_cache(maxsize=_REMEMBERED)
def _has_radicals(roots: Roots) -> bool:
    return roots.explicit(0) is not None


@lru_cache(maxsize=_REMEMBERED)
def _radicals(name: Named) -> sp.Expr:
    value = name.applied(name.definition.explicit(name.args[0].index))
    if not value.free_symbols:
        value = sp.together(value)
    top, bottom = sp.fraction(value)
    if top.is_Add and all(term.could_extract_minus_sign() for term in top.args) and bottom != 1:
        return sp.Mul(-1, -top, 1 / bottom, evaluate=False)
    return value


@lru_cache(maxsize=_REMEMBERED)
def _equation(name: Named, *exponents: sp.Expr) -> tuple[sp.Eq, bool]:
    """Return the equation of the roots, and whether zero solves it too."""
    roots = name.definition
    assert isinstance(roots, Roots)
    forms = []
    if roots.degree <= _HIGHEST_EXPANDED or roots.multiple == roots.polynomial:
        forms.append((equal(_in_order(name, roots), 0), False))
    has_zero = len(coefficients(roots.multiple)) > len(roots.terms)
    if roots.lundberg is not None:
        stated = equal(*(name.applied(side) for side in roots.lundberg.args))
        if stated.has(OfRegime, Determinant):
            return _of_regimes(stated, has_zero, forms, exponents, roots.degree)
        lundberg = in_exponent(stated, exponents)
        if lundberg.has(*exponents):
            return lundberg, has_zero
        if roots.degree > 2:
            forms.append((lundberg if lundberg.rhs != 0 else _balanced(lundberg), has_zero))
    elif roots.degree > 2:
        forms.append((equal(name.applied(roots.multiple), 0), has_zero))
    return min(forms, key=lambda form: length(form[0]))


def _of_regimes(
    stated: sp.Eq,
    has_zero: bool,
    others: Sequence[tuple[sp.Eq, bool]],
    exponents: Exponents,
    degree: int,
) -> tuple[sp.Eq, bool]:
    """Return an equation in the exponents that the page has, or else its shortest form."""
    named = in_names(stated)
    if named.has(*exponents) or isinstance(stated.lhs, Determinant):
        return named, has_zero
    forms = list(others)
    if degree > 2 or not forms:
        forms += [(written_out(stated), has_zero), (named, has_zero)]
    return min(forms, key=lambda form: _length_with_definitions(form[0]))


def _length_with_definitions(expr: sp.Basic) -> int:
    meanings = map(meaning_of, expr.atoms(AppliedUndef))
    formulas = [meaning.formula for meaning in meanings if isinstance(meaning, ByFormula)]
    return length(expr) + sum(map(_length_with_definitions, formulas))


def _balanced(equation: sp.Eq) -> sp.Eq:
    """Put the claims' transforms on the right, if the motion is in one product on the left."""
    moving = [term for term in sp.Add.make_args(equation.lhs) if term.is_polynomial(s)]
    if len(moving) != 1 or not moving[0].has(s):
        return equation
    neat = Neat()
    sign = -1 if moving[0].could_extract_minus_sign() else 1
    others = [neat.as_product(-sign * term) for term in equation.lhs.args if term not in moving]
    return equal(sign * moving[0], sp.Add(*others))


def _in_order(name: Named, roots: Roots) -> sp.Expr:
    """Return the polynomial with a positive leading coefficient, and no factor in all its terms."""
    terms = [name.applied(term) for term in roots.terms]
    neat = Neat()
    common = positive_common_factor(terms)
    as_written = -1 if neat(terms[-1]).could_extract_minus_sign() else 1
    common *= roots.leading_sign or as_written
    return sp.Add(*(neat(term / common) * s**power for power, term in enumerate(terms)))


def in_exponent(equation: sp.Eq, exponents: Exponents) -> sp.Eq:
    """Write an equation in s as κ(s) - αs = δ, if it is that for an exponent κ on the page."""
    for exponent in exponents:
        meaning = exponent.func.meaning
        assert isinstance(meaning, Exponent)
        rest = sp.expand_mul((equation.lhs - equation.rhs - meaning.formula).as_dummy())
        if not rest.diff(s).has(s):
            constant, linear = rest.as_independent(s, as_Add=True)
            return equal(exponent + sp.factor_terms(linear), -constant)
    return equation


def _are_real(names: Sequence[Named]) -> bool:
    return all(name.sign for name in names)


def _which(rising: list[Named], every: list[Named], has_zero: bool) -> str | None:
    """Return the words that pick these roots out of all, if a few words do."""
    is_one = len(rising) == 1
    verb = "is the" if is_one else "are the"
    noun = "root" if is_one else "roots"
    if rising == every and not is_one:
        return f"{verb} {'nonzero ' * has_zero}{noun}"
    sides = [name.side for name in every]
    for side, word, nearest in ((-1, "negative", "greatest"), (1, "positive", "least")):
        on_side = [name for name, own in zip(every, sides, strict=True) if own == side]
        if rising == on_side:
            is_real = _are_real(rising)
            return f"{verb} {word} {noun}" if is_real else f"{verb} {noun} with {word} real part"
        if on_side and rising == [on_side[::side][0]] and _are_real(rising):
            return f"{verb} {nearest} {word} root"
    noun = f"{'nonzero ' * has_zero}{noun}"
    counted = noun if is_one else f"{len(rising)} {noun}"
    if rising == every[: len(rising)]:
        return f"{verb} {counted} of least real part"
    if rising == every[-len(rising) :]:
        return f"{verb} {counted} of greatest real part"
    return None


def _listed(rising: list[Named]) -> list[Word]:
    """Return real roots as a chain of inequalities, and others as a list."""
    if _are_real(rising) and len(rising) <= _MOST_LISTED:
        negative = [name for name in rising if name.sign == -1]
        positive = [name for name in rising if name.sign == 1]
        zero = [sp.S.Zero] if negative and positive else []
        return with_commas([*negative, *zero, *positive], between="<")
    by_label = sorted(rising, key=Named.sort_key)
    if len(by_label) > _MOST_LISTED:
        return with_commas([by_label[0], DOTS, by_label[-1]])
    return with_commas(by_label)


def _with_dots(names: Sequence[Named]) -> list[sp.Basic]:
    """Put dots for each run of names whose labels lie next to those of both neighbours."""
    by_label = sorted(names, key=Named.sort_key)
    places = [by_label.index(name) for name in names]
    listed: list[sp.Basic] = [names[0]]
    for k in range(1, len(names) - 1):
        is_in_a_run = abs(places[k] - places[k - 1]) == abs(places[k + 1] - places[k]) == 1
        if not is_in_a_run:
            listed.append(names[k])
        elif listed[-1] != DOTS:
            listed.append(DOTS)
    return [*listed, names[-1]]
