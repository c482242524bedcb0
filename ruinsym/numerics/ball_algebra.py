"""Roots of polynomials and solutions of linear systems, in ball arithmetic."""

import random
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import flint
from flint import acb, acb_mat, acb_poly, arb

from .arithmetic import Row

#: Newton's method doubles the digits with each step; these steps more allow for a slow start.
_SPARE_NEWTON_STEPS = 8
#: Up to this many unknowns, flint's dense solver is quick however sparse the system is.
_MOST_DENSE = 40
#: Rounding is taken to move an entry in this many of its last bits.
_ROUNDED_BITS = 4
#: The radius of a solution is this multiple of what one random change of the entries does to it.
_SAFETY = 2**20


def polynomial_roots(coefficients: Sequence[acb]) -> list[acb]:
    """Return the simple roots of a real polynomial (constant first), or nan if they are not apart.

    They come by rising real and then imaginary part. A real root has an imaginary part of exactly
    zero, and the others are in exactly conjugate pairs.
    """
    coefficients = [acb(c.real) for c in coefficients]
    degree = len(coefficients) - 1
    unknown = [acb("nan")] * degree
    if not all(c.is_finite() for c in coefficients) or coefficients[-1].contains(0):
        return unknown
    found = _isolated_roots(coefficients)
    real = [acb(root.real) for root in found if root.imag.contains(0)]
    upper = [root for root in found if root.imag > 0]
    if len(real) + 2 * len(upper) != degree:
        return unknown
    # A disc that meets the real axis holds a real root only if its mirror image meets no other.
    if any(a.overlaps(b) for a, b in combinations(real, 2)):
        return unknown
    lower = [root.conjugate() for root in upper]
    return sorted(real + upper + lower, key=_real_then_imaginary)


def _real_then_imaginary(root: acb) -> tuple[float, float, arb]:
    return float(root.real), float(root.imag), root.real.mid()


def _quadratic_roots(c: acb, b: acb, a: acb) -> list[acb]:
    """Use the form of the formula in which nothing cancels."""
    discriminant = b * b - 4 * a * c
    if discriminant.contains(0):
        return []
    radical = discriminant.sqrt()
    if b.real.mid() < 0:
        radical = -radical
    half = -(b + radical) / 2
    return [half / a, c / half]


def _isolated_roots(coefficients: list[acb]) -> list[acb]:
    """Return at least the roots on and above the real axis, or none if they cannot be parted.

    They are isolated about their mean, where clustered ones are best conditioned.
    """
    degree = len(coefficients) - 1
    if degree == 2:
        return _quadratic_roots(*coefficients)
    mean = (-coefficients[-2] / (degree * coefficients[-1])).mid()
    shifted = acb_poly(coefficients)(acb_poly([mean, 1]))
    try:
        discs = shifted.roots(maxprec=2 * flint.ctx.prec)
    except ValueError:
        return []
    slope = shifted.derivative()
    return [_polished(disc, shifted, slope) + mean for disc in discs if not disc.imag < 0]


def _polished(disc: acb, polynomial: acb_poly, slope: acb_poly) -> acb:
    """Narrow a disc that holds one root by Newton's method."""
    root = disc.mid()
    for _ in range(flint.ctx.prec.bit_length() + _SPARE_NEWTON_STEPS):
        step = polynomial(root) / slope(root)
        if step.contains(0) or not step.is_finite():
            break
        root = (root - step).mid()
    # Some root lies within degree * |p/p'| of any point.
    radius = (polynomial.degree() * abs(polynomial(root) / slope(root))).upper()
    narrowed = _widened(root, radius)
    if disc.contains(narrowed):
        return narrowed
    return disc


def _widened(value: acb, radius: arb) -> acb:
    return value + acb(arb(0, radius), arb(0, radius))


def solve_rows(rows: Sequence[Row], size: int) -> list[acb]:
    """Solve a consistent system of full column rank; nan if the precision cannot show that rank."""
    if len(rows) > size:
        return _solve_by_elimination(rows, size)
    nonzero = sum(len(entries) for entries, _ in rows)
    if size > _MOST_DENSE and nonzero < size * size // 4:
        return _solve_by_perturbation(rows, size)
    return _solve_dense(rows, size)


def _solve_dense(rows: Sequence[Row], size: int) -> list[acb]:
    matrix = acb_mat(len(rows), size)
    for i, (entries, _) in enumerate(rows):
        for j, entry in entries.items():
            matrix[i, j] = entry
    right = acb_mat([[value] for _, value in rows])
    return list(matrix.solve(right, nonstop=True).entries())


def _solve_by_perturbation(rows: Sequence[Row], size: int) -> list[acb]:
    """Solve at the centres, and again with every entry moved by its radius, to estimate the error.

    Radii carried through a long elimination grow by a factor with each layer, though the errors do
    not. This estimate keeps the precision, and so the time for each layer, the same however many
    there are.
    """
    draws = random.Random(0)
    rounding = arb(2) ** (_ROUNDED_BITS - flint.ctx.prec)

    def moved(entry: acb) -> acb:
        radius = entry.rad() + abs(entry) * rounding
        return (entry.mid() + radius * draws.uniform(-1, 1)).mid()

    central = _solve_by_elimination(_mapped(acb.mid, rows), size, acb.mid)
    perturbed = _solve_by_elimination(_mapped(moved, rows), size, acb.mid)
    solution = []
    for value, other in zip(central, perturbed, strict=True):
        error = abs(value - other) * _SAFETY + abs(value) * rounding
        solution.append(_widened(value, error.upper()))
    return solution


def _mapped(change: Callable[[acb], acb], rows: Sequence[Row]) -> list[Row]:
    changed = []
    for entries, right in rows:
        new_entries = {column: change(entry) for column, entry in entries.items()}
        changed.append((new_entries, change(right)))
    return changed


class _Pivot(NamedTuple):
    """A row of the triangular system: its first entry, the later ones, and its right-hand side."""

    entry: acb
    later: dict[int, acb]
    right: acb


def _solve_by_elimination(
    rows: Sequence[Row], size: int, keep: Callable[[acb], acb] = acb
) -> list[acb]:
    """Eliminate among the nonzero entries only, so a banded system takes time linear in its size.

    Flint has no sparse solver. `keep` says what to keep of each result: the ball, or its centre.
    """
    pivots = _triangular(rows, size, keep)
    if pivots is None:
        return [acb("nan")] * size
    solution = [acb(0)] * size
    for column in reversed(range(size)):
        pivot = pivots[column]
        known = sum(entry * solution[j] for j, entry in pivot.later.items())
        solution[column] = keep((pivot.right - known) / pivot.entry)
    return solution


def _triangular(rows: Sequence[Row], size: int, keep: Callable[[acb], acb]) -> list[_Pivot] | None:
    """Return a pivot for each column by Gauss's method, or None if a column has none."""
    starting_at: list[list[Row]] = [[] for _ in range(size)]
    for entries, right in rows:
        if entries:
            starting_at[min(entries)].append((dict(entries), right))
    pivots = []
    for column, candidates in enumerate(starting_at):
        if not candidates:
            return None
        pivot = _take_pivot(candidates, column)
        pivots.append(pivot)
        for entries, right in candidates:
            factor = entries.pop(column) / pivot.entry
            for j, entry in pivot.later.items():
                entries[j] = keep(entries.get(j, 0) - factor * entry)
            if entries:
                starting_at[min(entries)].append((entries, keep(right - factor * pivot.right)))
    return pivots


def _take_pivot(candidates: list[Row], column: int) -> _Pivot:
    """Remove the row whose entry in the column is surely the largest, and return it."""
    sizes = [entries[column].abs_lower() for entries, _ in candidates]
    best = max(range(len(sizes)), key=sizes.__getitem__)
    entries, right = candidates.pop(best)
    first = entries.pop(column)
    return _Pivot(first, entries, right)
