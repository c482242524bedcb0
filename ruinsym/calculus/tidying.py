"""Bring formulas into the shape a person would publish, at a cost that stays small."""

from collections.abc import Iterable, Mapping

import sympy as sp

from .factoring import factorise
from .named import Named

#: Factoring can take seconds with more operations than this, or in more variables.
_MOST_FACTORED = 150
_MOST_VARIABLES = 10
#: A higher power of a sum is kept whole, since factoring would first multiply it out.
_HIGHEST_OPENED_POWER = 4
#: Factors show the structure of an algebraic formula. That is worth this share of its length, and
#: so many operations more.
_SLACK_SHARE = 0.2
_SLACK_OPERATIONS = 2
#: `shortest` factors four times over, and so takes only expressions of up to so many operations.
_MOST_COMPARED = 40
#: The parameters of special functions are often a product plus one of these.
_SMALL_INTEGERS = (1, 2, -1)
#: A shared factor of fewer operations does not pay for the brackets that drawing it out needs.
_LEAST_DRAWN_OUT = 2

#: A sum of amplitude · shape: for each shape, the factors of its amplitude.
_FactorsByShape = dict[sp.Expr, list[sp.Expr]]


@sp.cacheit
def size_of(expr: sp.Expr) -> int:
    """Return the number of operations on the page."""
    as_symbols = {name: sp.Dummy() for name in expr.atoms(Named)}
    return int(sp.count_ops(expr.xreplace(as_symbols)))


def opaque_parts(expr: sp.Basic) -> set[sp.Expr]:
    """Return the parts that are not rational, which factoring should take for symbols.

    The imaginary unit is among them: factoring over the Gaussian numbers can take minutes.
    """
    radicals = {power for power in expr.atoms(sp.Pow) if not power.exp.is_Integer}
    return expr.atoms(sp.Function, sp.Integral, sp.I) | radicals


def stand_ins(parts: Iterable[sp.Expr]) -> dict[sp.Expr, sp.Dummy]:
    """Return a new symbol for each part, made in an order that is the same in every run."""
    return {part: sp.Dummy() for part in sorted(parts, key=sp.default_sort_key)}


def restored(expr: sp.Expr, hidden: Mapping[sp.Expr, sp.Dummy]) -> sp.Expr:
    """Put the parts back for their `stand_ins`."""
    return expr.xreplace({dummy: part for part, dummy in hidden.items()})


def tidy(expr: sp.Expr) -> sp.Expr:
    """Return the factored form, if that is cheap to find and not much longer."""
    if expr.is_Atom or is_huge(expr):
        return expr
    size = size_of(expr)
    if size > _MOST_FACTORED:
        return expr
    parts = opaque_parts(expr) | set(filter(_is_high_power_of_sum, expr.atoms(sp.Pow)))
    hidden = stand_ins(parts)
    rational = expr.xreplace(hidden)
    if len(rational.free_symbols) > _MOST_VARIABLES:
        return expr
    factored = restored(factorise(rational), hidden)
    is_algebraic = all(isinstance(part, Named) or part.is_Pow for part in parts)
    if is_algebraic:
        slack = _SLACK_SHARE * size + _SLACK_OPERATIONS
        is_better = size_of(factored) <= size + slack
    else:
        is_better = size_of(factored) < size
    return factored if is_better else expr


def is_huge(expr: sp.Expr) -> bool:
    """Whether it plainly has too many operations to factor. Counting them all can take seconds."""
    walk = sp.preorder_traversal(expr)
    additions = 0
    for part in walk:
        if isinstance(part, Named):
            walk.skip()
        elif part.is_Add:
            additions += len(part.args) - 1
        if additions > _MOST_FACTORED:
            return True
    return False


def _is_high_power_of_sum(power: sp.Pow) -> bool:
    if not (power.base.is_Add and power.exp.is_Integer):
        return False
    return abs(int(power.exp)) > _HIGHEST_OPENED_POWER


def shortest(expr: sp.Expr) -> sp.Expr:
    """Return a small rational expression factored, expanded or factored about a small integer.

    Of these, it is the shortest.
    """
    if expr.is_Atom or size_of(expr) > _MOST_COMPARED:
        return expr
    factored = factorise(expr)
    about_integers = [factorise(expr - n) + n for n in _SMALL_INTEGERS]
    return min(factored, *about_integers, sp.expand(expr), expr, key=size_of)


def merged_exponentials(expr: sp.Expr) -> sp.Expr:
    """Write each product of exponentials as one, which also keeps its factors from overflowing."""

    def has_several(part: sp.Basic) -> bool:
        return part.is_Mul and sum(isinstance(factor, sp.exp) for factor in part.args) > 1

    def merged(product: sp.Mul) -> sp.Expr:
        exponents = [factor.exp for factor in product.args if isinstance(factor, sp.exp)]
        others = [factor for factor in product.args if not isinstance(factor, sp.exp)]
        total = sp.Add(*exponents)
        exponent = min(total, sp.factor_terms(total), key=size_of)
        return sp.Mul(*others, sp.exp(exponent))

    return expr.replace(has_several, merged)


def factored_sum(amplitudes: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """Return Σ amplitude · shape, with the factors that the amplitudes share written once.

    >>> a, b = rs.symbols("a b")
    >>> factored_sum({sp.exp(x): a / (a - b), sp.exp(-x): b / (b - a)})
    (a*exp(x) - b*exp(-x))/(a - b)
    """
    terms = {
        shape: _signed_factors(amplitude)
        for shape, amplitude in amplitudes.items()
        if amplitude != 0
    }
    return merged_exponentials(_gathered(terms))


def _signed_factors(product: sp.Expr) -> list[sp.Expr]:
    """Return the factors, each sum with the one of its two signs that SymPy takes for plain."""
    sign = sp.S.One
    factors = []
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and base.could_extract_minus_sign():
            sign *= (-1) ** power
            factors.append((-base) ** power)
        else:
            factors.append(factor)
    return [sign, *factors]


def _gathered(terms: _FactorsByShape) -> sp.Expr:
    """Return the sum, drawing out what all terms share, or else all but the constant one."""
    drawn_out = _worth_drawing_out(terms)
    if drawn_out:
        return sp.Mul(*drawn_out, _gathered(_without(drawn_out, terms)))
    if sp.S.One in terms and len(terms) > 2:
        constant = sp.Mul(*terms[sp.S.One])
        varying = {shape: factors for shape, factors in terms.items() if shape != 1}
        return constant + _gathered(varying)
    return sp.Add(*(sp.Mul(*factors, shape) for shape, factors in terms.items()))


def _worth_drawing_out(terms: _FactorsByShape) -> set[sp.Expr]:
    """Return the factors that every term has, if the sum reads better with them in front."""
    if len(terms) < 2:
        return set()
    in_all = set.intersection(*map(set, terms.values()))
    shared = {factor for factor in in_all if not factor.is_Number}
    left_inside = _without(shared, terms).values()
    if any(map(_divides_by_sum, left_inside)):
        # A shared denominator is drawn out only if that leaves no fraction standing on another.
        if sp.S.One in terms:
            return set()
        shared = {factor for factor in shared if not _is_denominator(factor)}
    if any(map(_is_denominator, shared)) or size_of(sp.Mul(*shared)) >= _LEAST_DRAWN_OUT:
        return shared
    return set()


def _without(shared: set[sp.Expr], terms: _FactorsByShape) -> _FactorsByShape:
    return {
        shape: [factor for factor in factors if factor not in shared]
        for shape, factors in terms.items()
    }


def _divides_by_sum(factors: list[sp.Expr]) -> bool:
    return any(_is_denominator(factor) and factor.base.is_Add for factor in factors)


def _is_denominator(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_negative)
