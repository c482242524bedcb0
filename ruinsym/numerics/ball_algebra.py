"""Roots of polynomials and solutions of linear systems, in ball arithmetic."""

import random
from collections.abc import Callable, Sequence

import flint
from flint import acb, acb_mat, acb_poly, arb

from .arithmetic import Row

_DENSE = 40


def polynomial_roots(coefficients: Sequence[acb]) -> list[acb]:
    """Return the simple roots of a real polynomial (constant first), by rising real and then imaginary part.

    A real root comes with an imaginary part of exactly zero, and the others in exactly conjugate pairs.
    """
    coefficients = [acb(c.real) for c in coefficients]
    degree = len(coefficients) - 1
    unknown = [acb("nan")] * degree
    if not all(c.is_finite() for c in coefficients) or coefficients[-1].contains(0):
        return unknown
    found = _quadratic(*coefficients) if degree == 2 else _isolated(coefficients)
    real = [acb(root.real) for root in found if root.imag.contains(0)]
    upper = [root for root in found if root.imag > 0]
    # A disc that meets the real axis holds a real root only if its mirror image meets no other disc.
    if len(real) + 2 * len(upper) != degree or any(
        a.overlaps(b) for i, a in enumerate(real) for b in real[:i]
    ):
        return unknown
    roots = real + upper + [root.conjugate() for root in upper]
    return sorted(roots, key=lambda root: (float(root.real), float(root.imag), root.real.mid()))


def _quadratic(c: acb, b: acb, a: acb) -> list[acb]:
    discriminant = b * b - 4 * a * c
    if discriminant.contains(0):
        return []
    half = -(b + discriminant.sqrt() * (1 if b.real.mid() >= 0 else -1)) / 2
    return [half / a, c / half]


def _isolated(coefficients: list[acb]) -> list[acb]:
    """Isolate the roots about their mean, where clustered ones are best conditioned, and polish them."""
    degree, bits = len(coefficients) - 1, flint.ctx.prec
    centre = (-coefficients[-2] / (degree * coefficients[-1])).mid()
    shifted = acb_poly(coefficients)(acb_poly([centre, 1]))
    try:
        rough = shifted.roots(maxprec=2 * bits)
    except ValueError:
        return []
    slope, found = shifted.derivative(), []
    for disc in rough:
        if disc.imag < 0:
            continue
        root = disc.mid()
        for _ in range(bits.bit_length() + 8):
            step = shifted(root) / slope(root)
            if step.contains(0) or not step.is_finite():
                break
            root = (root - step).mid()
        # Some root lies within degree * |p/p'| of any point.
        radius = (degree * abs(shifted(root) / slope(root))).upper()
        polished = root + acb(arb(0, radius), arb(0, radius))
        found.append((polished if disc.contains(polished) else disc) + centre)
    return found


def solve_rows(rows: Sequence[Row], size: int) -> list[acb]:
    """Solve a consistent system of full column rank; nan where the precision cannot show that rank."""
    if len(rows) > size:
        return _eliminated(rows, size)
    if size > _DENSE and sum(len(row) for row, _ in rows) < size * size // 4:
        return _perturbed(rows, size)
    matrix, right = acb_mat(len(rows), size), acb_mat([[value] for _, value in rows])
    for i, (row, _) in enumerate(rows):
        for j, entry in row.items():
            matrix[i, j] = entry
    return list(matrix.solve(right, nonstop=True).entries())


def _perturbed(rows: Sequence[Row], size: int) -> list[acb]:
    """Solve at the centres, and again with every entry moved by its radius; a million times the change is the radius.

    Radii carried through a long elimination grow by a factor with each layer, though the errors do not. This
    estimate keeps the precision, and so the time for each layer, the same however many there are.
    """
    draws, least = random.Random(0), arb(2) ** (4 - flint.ctx.prec)

    def moved(entry: acb) -> acb:
        return (entry.mid() + (entry.rad() + abs(entry) * least) * draws.uniform(-1, 1)).mid()

    first, second = (
        _eliminated(
            [({j: place(a) for j, a in row.items()}, place(b)) for row, b in rows], size, acb.mid
        )
        for place in (acb.mid, moved)
    )
    radii = (
        arb(0, (abs(a - b) * 2**20 + abs(a) * least).upper())
        for a, b in zip(first, second, strict=True)
    )
    return [value + acb(radius, radius) for value, radius in zip(first, radii, strict=True)]


def _eliminated(rows: Sequence[Row], size: int, keep: Callable[[acb], acb] = acb) -> list[acb]:
    """Gaussian elimination that touches nonzero entries only, so a banded system costs time linear in its size."""
    starting: list[list[Row]] = [[] for _ in range(size)]
    for row, value in rows:
        if row:
            starting[min(row)].append((dict(row), value))
    pivots = []
    for column, candidates in enumerate(starting):
        if not candidates:
            return [acb("nan")] * size
        best = max(range(len(candidates)), key=lambda i: candidates[i][0][column].abs_lower())
        pivot_row, pivot_value = candidates.pop(best)
        pivot = pivot_row.pop(column)
        pivots.append((pivot, pivot_row, pivot_value))
        for row, value in candidates:
            factor = row.pop(column) / pivot
            for j, entry in pivot_row.items():
                row[j] = keep(row.get(j, 0) - factor * entry)
            if row:
                starting[min(row)].append((row, keep(value - factor * pivot_value)))
    solution = [acb(0)] * size
    for column, (pivot, row, value) in reversed(list(enumerate(pivots))):
        solution[column] = keep(
            (value - sum(entry * solution[j] for j, entry in row.items())) / pivot
        )
    return solution
