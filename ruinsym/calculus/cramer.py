"""Small linear systems solved explicitly, in the form a person would write."""

from collections.abc import Sequence

import sympy as sp

from ..numerics.arithmetic import Row
from .polynomials import in_ring

_MOST_TERMS = 150
#: Each function or name is one more variable to factor in. Waves bring many, with which that can take minutes.
_MOST_BESIDE_WAVES = 8


def explicit_solution(rows: Sequence[Row], size: int) -> list[sp.Expr] | None:
    """Apply Cramer's rule with functions and roots as opaque symbols, and factor. None if it would be long.

    >>> a, b = rs.symbols("a b")
    >>> explicit_solution([({0: a, 1: b}, sp.S.One), ({0: sp.S.One, 1: sp.S.One}, sp.S.Zero)], 2)
    [1/(a - b), -1/(a - b)]
    """
    if len(rows) != size or not size:
        return None if size else []
    table = sp.Matrix([[*(row.get(j, 0) for j in range(size)), right] for row, right in rows])
    opaque = table.atoms(sp.Function, sp.Integral, sp.I) | {
        p for p in table.atoms(sp.Pow) if not p.exp.is_Integer
    }
    if table.has(sp.sin, sp.cos) and len(opaque) > _MOST_BESIDE_WAVES:
        return None
    hidden = {part: sp.Dummy() for part in sorted(opaque, key=sp.default_sort_key)}
    table = table.xreplace(hidden)
    if sp.count_ops(table) > 40 * size + 60:
        return None
    # Columns are cleared of fractions, not rows: a column's denominators come from one root, and are few.
    fractions = table.applyfunc(lambda entry: sp.factor(entry) if not entry.is_Atom else entry)
    scales = [_common_denominator(fractions[:, j]) for j in range(size + 1)]
    _, entries = in_ring(
        [fractions[i, j] * scales[j] for j in range(size + 1) for i in range(size)]
    )
    columns = [entries[j * size : (j + 1) * size] for j in range(size + 1)]
    minors = [
        _determinant([*columns[:j], columns[size], *columns[j + 1 : size]][:size])
        for j in range(size)
    ]
    main = _determinant(columns[:size])
    if not main or max(map(len, [main, *minors])) > _MOST_TERMS:
        return None
    functions = [
        hidden[part]
        for part in hidden
        if not hasattr(part, "definition") and table.has(hidden[part])
    ]
    bottom = _factored(main.as_expr(), functions) * scales[size]
    shown = {dummy: part for part, dummy in hidden.items()}
    return [
        _signed(_factored(minor.as_expr(), functions) * scale / bottom).xreplace(shown)
        for minor, scale in zip(minors, scales, strict=False)
    ]


def _common_denominator(entries: Sequence[sp.Expr]) -> sp.Expr:
    powers: dict[sp.Expr, sp.Expr] = {}
    for entry in entries:
        for base, power in entry.as_powers_dict().items():
            # A number is left out: SymPy would multiply it into a sum, which then no longer cancels.
            if not base.is_Number:
                powers[base] = max(-power, powers.get(base, 0))
    return sp.Mul(*(base**power for base, power in powers.items()))


def _determinant(columns: Sequence[Sequence[object]]) -> sp.polys.rings.PolyElement:
    if len(columns) == 1:
        return columns[0][0]
    rests = (
        [[*column[:i], *column[i + 1 :]] for column in columns[1:]] for i in range(len(columns))
    )
    return sum(
        entry * _determinant(rest) * (-1) ** i
        for i, (entry, rest) in enumerate(zip(columns[0], rests, strict=True))
    )


def _factored(polynomial: sp.Expr, functions: list[sp.Dummy]) -> sp.Expr:
    """Factor, and write each factor as a sum over the functions with factored coefficients."""
    constant, factors = sp.factor_list(polynomial) if polynomial != 0 else (sp.S.Zero, [])
    parts = []
    for factor, power in factors:
        if factor.is_Add and (used := [f for f in functions if factor.has(f)]):
            terms = sp.Poly(factor, *used).terms()
            factor = sp.Add(
                *(
                    sp.Mul(*sp.Mul.make_args(sp.factor(c)), *map(sp.Pow, used, powers))
                    for powers, c in terms
                )
            )
        parts.append(factor**power)
    return sp.Mul(constant, *parts)


def _signed(product: sp.Expr) -> sp.Expr:
    """Cancel factors that differ by their sign only."""
    seen: dict[sp.Expr, sp.Expr] = {}
    result = sp.S.One
    for base, power in product.as_powers_dict().items() if product != 0 else [(product, 1)]:
        if base.is_Add and (mirror := sp.expand(-base)) in seen:
            result *= (-1) ** power
            base = seen[mirror]
        elif base.is_Add:
            seen[sp.expand(base)] = base
        result = sp.Mul(result, base**power)
    return result
