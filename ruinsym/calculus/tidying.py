"""Bring formulas into the shape a person would publish, at a cost that stays small."""

from collections.abc import Mapping

import sympy as sp

from .named import Named


def size_of(expr: sp.Expr) -> int:
    """Return the number of operations on the page."""
    return int(sp.count_ops(expr.xreplace({name: sp.Dummy() for name in expr.atoms(Named)})))


def tidy(expr: sp.Expr) -> sp.Expr:
    """Return the factored form, if that is cheap to find and not much longer."""
    if expr.is_Atom or (size := size_of(expr)) > 150:
        return expr
    # The imaginary unit is hidden too: factoring over the Gaussian numbers can take minutes.
    parts = expr.atoms(sp.Function, sp.Integral, sp.I)
    parts |= {
        p for p in expr.atoms(sp.Pow) if not p.exp.is_Integer or (p.base.is_Add and abs(p.exp) > 4)
    }
    hidden = {part: sp.Dummy() for part in sorted(parts, key=sp.default_sort_key)}
    if len((bare := expr.xreplace(hidden)).free_symbols) > 10:
        return expr
    shown = sp.factor(bare).xreplace({dummy: part for part, dummy in hidden.items()})
    slack = 0.2 * size + 2 if all(isinstance(part, Named) or part.is_Pow for part in parts) else -1
    return shown if size_of(shown) <= size + slack else expr


def shortest(expr: sp.Expr) -> sp.Expr:
    """Return a small rational expression factored, expanded or about a small integer, whichever is shortest."""
    if expr.is_Atom or size_of(expr) > 40:
        return expr
    return min(
        sp.factor(expr),
        *(sp.factor(expr - n) + n for n in (1, 2, -1)),
        sp.expand(expr),
        expr,
        key=size_of,
    )


def merged_exponentials(expr: sp.Expr) -> sp.Expr:
    """Write each product of exponentials as one, which also keeps its factors from overflowing."""

    def merge(product: sp.Mul) -> sp.Expr:
        powers = [factor.args[0] for factor in product.args if isinstance(factor, sp.exp)]
        rest = [factor for factor in product.args if not isinstance(factor, sp.exp)]
        return sp.Mul(
            *rest, sp.exp(min(sp.Add(*powers), sp.factor_terms(sp.Add(*powers)), key=size_of))
        )

    return expr.replace(
        lambda part: part.is_Mul and sum(isinstance(f, sp.exp) for f in part.args) > 1, merge
    )


def _signed_factors(product: sp.Expr) -> list[sp.Expr]:
    """Return the factors, each sum with the one of its two signs that SymPy takes for plain."""
    sign, factors = sp.S.One, []
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and base.could_extract_minus_sign():
            sign, factor = sign * (-1) ** power, (-base) ** power
        factors.append(factor)
    return [sign, *factors]


def factored_sum(amplitudes: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """Return Σ amplitude · shape, with the factors that the amplitudes share written once.

    >>> a, b = rs.symbols("a b")
    >>> factored_sum({sp.exp(x): a / (a - b), sp.exp(-x): b / (b - a)})
    (a*exp(x) - b*exp(-x))/(a - b)
    """
    return merged_exponentials(
        _gathered({shape: _signed_factors(a) for shape, a in amplitudes.items() if a != 0})
    )


def _is_denominator(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_negative)


def _gathered(terms: dict[sp.Expr, list[sp.Expr]]) -> sp.Expr:
    shared = set.intersection(*map(set, terms.values())) if len(terms) > 1 else set()
    shared = {factor for factor in shared if not factor.is_Number}
    # A shared denominator is drawn out only if that leaves no fraction standing on another.
    stacked = any(
        _is_denominator(f) and f.base.is_Add
        for factors in terms.values()
        for f in factors
        if f not in shared
    )
    shared = {factor for factor in shared if not (stacked and _is_denominator(factor))}
    if (size_of(sp.Mul(*shared)) >= 2 and not (stacked and sp.S.One in terms)) or any(
        map(_is_denominator, shared)
    ):
        rest = {shape: [f for f in factors if f not in shared] for shape, factors in terms.items()}
        return sp.Mul(*shared, _gathered(rest))
    if sp.S.One in terms and len(terms) > 2:
        return sp.Mul(*terms[sp.S.One]) + _gathered(
            {shape: f for shape, f in terms.items() if shape != 1}
        )
    return sp.Add(*(sp.Mul(*factors, shape) for shape, factors in terms.items()))
