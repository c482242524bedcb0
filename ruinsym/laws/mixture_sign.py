"""The check that a mixture with negative weights, or weights that vary, still has a density."""

from collections.abc import Sequence

import numpy as np
import sympy as sp
from flint import arb

from ..foundation.arguments import holds
from ..foundation.errors import ModelError
from ..foundation.variables import t, y
from ..numerics.balls import Balls, precision
from .law import Law

#: Sizes, in units of a typical mean, at which the density is tried; twenty to a decade.
_SIZES = np.concatenate([[0], np.geomspace(1e-6, 1e6, 241)])
#: Waits after which it is tried. They are fewer, since each costs a search over the sizes.
_WAITS = _SIZES[::4]
#: Waits at which a weight with symbols is recorded, to be checked once those have values.
_SYMBOLIC_WAITS = (0, sp.Rational(1, 1000), 1, 1000)
#: Where a component has its bulk, in units of its scale.
_BULK = np.array([0.5, 1, 2])
#: The terms nearly cancel where the density touches zero, so they are summed to this many bits.
_BITS = 128
#: The density is negative if it is below this share of its terms; less is a weight's rounding.
_NEGATIVE = -1e-12
#: The search makes this many passes, each later one about the lowest point of the one before.
_PASSES = 3
#: A later pass has this many points, and so is ten times finer.
_REFINED_POINTS = 21


def record_signs(weights: Sequence[sp.Expr]) -> None:
    """Record that weights which depend on the wait, and on symbols, should not be negative."""
    for weight in weights:
        if weight.has(t):
            for wait in _SYMBOLIC_WAITS:
                holds(weight.subs(t, wait), strict=False)


def check_density(weights: Sequence[sp.Expr], components: Sequence[Law]) -> None:
    """Refuse numeric weights that make the density negative, after any wait."""
    depends_on_wait = any(weight.has(t) for weight in weights)
    waits = np.zeros(1)
    if depends_on_wait:
        waits = _WAITS
    for wait in waits:
        with precision(_BITS):
            balls = _balls_at(t, wait)
            size = _negative_at([balls(weight).real for weight in weights], components)
        if size is None:
            continue
        where = f"near y = {size:.3g}"
        if depends_on_wait:
            where += f" after a wait of {wait:.3g}"
        raise ModelError(
            f"weights make the density negative {where}; "
            "a negative weight needs positive components that outweigh it everywhere"
        )


def _balls_at(variable: sp.Symbol, value: float) -> Balls:
    numerator, denominator = float(value).as_integer_ratio()
    return Balls({variable: Balls().rational(numerator, denominator)})


def _negative_at(weights: Sequence[arb], components: Sequence[Law]) -> float | None:
    """Return a size at which the mixture is negative, if one is found."""
    subtracted = [law for weight, law in zip(weights, components, strict=True) if weight < 0]
    if not subtracted:
        return None
    for law in subtracted:
        if law.atoms:
            size, _ = law.atoms[0]
            return float(size)
        if not law._is_plain:
            return 0.0
    return _search(weights, components)


def _search(weights: Sequence[arb], components: Sequence[Law]) -> float | None:
    """Look for a negative density on a wide grid, refined about its lowest point."""
    densities = [law.density for law in components]

    def balance(size: float) -> float:
        """Return the density as a share of the sum of its terms' sizes."""
        balls = _balls_at(y, size)
        values = [balls(density).real for density in densities]
        terms = [weight * value for weight, value in zip(weights, values, strict=True)]
        share = arb(sum(terms)) / sum(abs(term) for term in terms)
        if not share.is_finite():
            return 0.0
        return float(share)

    grid = _first_grid(components)
    for _ in range(_PASSES):
        balances = [balance(size) for size in grid]
        lowest = int(np.argmin(balances))
        if balances[lowest] < _NEGATIVE:
            return float(grid[lowest])
        left = grid[max(lowest - 1, 0)]
        right = grid[min(lowest + 1, len(grid) - 1)]
        grid = np.linspace(left, right, _REFINED_POINTS)
    return None


def _first_grid(components: Sequence[Law]) -> np.ndarray:
    """Return the sizes to try first.

    They include where a component could outweigh the others unseen: its bulk, peaks and kinks.
    """
    means = [float(law.mean) for law in components if law.mean.is_finite]
    unit = float(np.median(means or [1.0]))
    sizes = [_SIZES * unit]
    for law in components:
        if law._is_plain and law.density != 0:
            sizes += [law._scale * _BULK, law._landmarks, law._beside_kinks()]
    return np.unique(np.concatenate(sizes))
