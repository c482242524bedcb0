"""Small linear systems solved explicitly, in the form a person would write."""

from collections.abc import Iterable, Sequence

import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.polys.rings import PolyElement, PolyRing

from ..foundation.defined import is_defined_elsewhere
from ..numerics.arithmetic import Row
from .factoring import factorise
from .polynomials import in_ring
from .tidying import opaque_parts, restored, stand_ins

#: A determinant of more terms is slow to factor, and too long to read.
_MOST_TERMS = 150
#: Each function or name is one more variable to factor in. Waves bring many, with which that can
#: take minutes.
_MOST_BESIDE_WAVES = 8
#: A system of more operations than so many, and so many for each row, has no short solution.
_MOST_OPERATIONS = 60
_MOST_OPERATIONS_PER_ROW = 40


def explicit_solution(rows: Sequence[Row], size: int) -> list[sp.Expr] | None:
    """Apply Cramer's rule with functions and roots as opaque symbols, and factor.

    The result is None if it would be long.

    >>> a, b = rs.symbols("a b")
    >>> explicit_solution([({0: a, 1: b}, sp.S.One), ({0: sp.S.One, 1: sp.S.One}, sp.S.Zero)], 2)
    [1/(a - b), -1/(a - b)]
    """
    if size == 0:
        return []
    if len(rows) != size:
        return None
    augmented = _augmented_matrix(rows, size)
    opaque = opaque_parts(augmented)
    if augmented.has(sp.sin, sp.cos) and len(opaque) > _MOST_BESIDE_WAVES:
        return None
    hidden = stand_ins(opaque)
    augmented = augmented.xreplace(hidden)
    if sp.count_ops(augmented) > _MOST_OPERATIONS + _MOST_OPERATIONS_PER_ROW * size:
        return None
    # Names read as constants, and so belong to the coefficients of the functions.
    functions = [
        dummy
        for part, dummy in hidden.items()
        if not is_defined_elsewhere(part) and augmented.has(dummy)
    ]
    solution = _by_cramers_rule(augmented, functions)
    if solution is None:
        return None
    return [restored(value, hidden) for value in solution]


def _augmented_matrix(rows: Sequence[Row], size: int) -> sp.Matrix:
    dense_rows = []
    for row, right in rows:
        left = [row.get(j, 0) for j in range(size)]
        dense_rows.append([*left, right])
    return sp.Matrix(dense_rows)


def _by_cramers_rule(augmented: sp.Matrix, functions: list[sp.Dummy]) -> list[sp.Expr] | None:
    """Solve a square system of rational functions; None if it is singular or the result long."""
    size = augmented.rows
    # Columns are cleared of fractions, not rows: a column's denominators come from one root, and
    # are few.
    fractions = augmented.applyfunc(factorise)
    scales = [_common_denominator(fractions[:, j]) for j in range(size + 1)]
    cleared = []
    for j, scale in enumerate(scales):
        cleared += [entry * scale for entry in fractions[:, j]]
    ring, entries = in_ring(cleared)
    *columns, right = (entries[j * size : (j + 1) * size] for j in range(size + 1))
    *column_scales, right_scale = scales

    main = _determinant(columns, ring)
    minors = [_determinant([*columns[:j], right, *columns[j + 1 :]], ring) for j in range(size)]
    if not main or max(map(len, [main, *minors])) > _MOST_TERMS:
        return None
    bottom = _factored(main.as_expr(), functions) * right_scale
    return [
        _with_mirrors_cancelled(_factored(minor.as_expr(), functions) * scale / bottom)
        for minor, scale in zip(minors, column_scales, strict=True)
    ]


def _common_denominator(entries: Iterable[sp.Expr]) -> sp.Expr:
    powers: dict[sp.Expr, sp.Expr] = {}
    for entry in entries:
        for base, power in entry.as_powers_dict().items():
            # A number is left out: SymPy would multiply it into a sum, which then no longer
            # cancels.
            if not base.is_Number:
                powers[base] = max(-power, powers.get(base, 0))
    return sp.Mul(*(base**power for base, power in powers.items()))


def _determinant(columns: list[list[PolyElement]], ring: PolyRing) -> PolyElement:
    """Read the determinant off the characteristic polynomial, by Berkowitz's method.

    That never divides. `DomainMatrix.det` does, which in many variables can take many seconds.
    """
    size = len(columns)
    matrix = DomainMatrix(columns, (size, size), ring.to_domain())
    *_, constant_term = matrix.charpoly_berk()
    return (-1) ** size * constant_term


def _factored(polynomial: sp.Expr, functions: list[sp.Dummy]) -> sp.Expr:
    """Factor, and write each factor as a sum over the functions with factored coefficients."""
    if polynomial == 0:
        return sp.S.Zero
    factors = (each.as_base_exp() for each in sp.Mul.make_args(factorise(polynomial)))
    return sp.Mul(*(_collected(base, functions) ** power for base, power in factors))


def _collected(polynomial: sp.Expr, functions: list[sp.Dummy]) -> sp.Expr:
    used = [function for function in functions if polynomial.has(function)]
    if not polynomial.is_Add or not used:
        return polynomial
    terms = []
    for exponents, coefficient in sp.Poly(polynomial, *used).terms():
        factors = sp.Mul.make_args(factorise(coefficient))
        terms.append(sp.Mul(*factors, *map(sp.Pow, used, exponents)))
    return sp.Add(*terms)


def _with_mirrors_cancelled(product: sp.Expr) -> sp.Expr:
    """Cancel factors that differ by their sign only."""
    if product == 0:
        return product
    sums_by_expansion: dict[sp.Expr, sp.Expr] = {}
    result = sp.S.One
    for base, power in product.as_powers_dict().items():
        if base.is_Add:
            mirror = sp.expand(-base)
            if mirror in sums_by_expansion:
                result *= (-1) ** power
                base = sums_by_expansion[mirror]
            else:
                sums_by_expansion[sp.expand(base)] = base
        result = sp.Mul(result, base**power)
    return result
