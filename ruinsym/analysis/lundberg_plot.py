"""A picture of the Lundberg function, with its real roots."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..foundation.errors import ModelError
from ..foundation.variables import s
from ..laws import traits
from ..laws.law import DOWN, UP
from ..models.model import Model
from ..numerics.convex_root import first_root
from ..numerics.floats import as_double, evaluated
from ..presentation.plots import axes
from .lundberg import Lundberg

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Roots are looked for at these multiples of one over the smallest typical jump.
_MULTIPLES = 2.0 ** np.arange(-20, 12)
#: From half way to a pole on, they are looked for at these shares of the way.
_TOWARD_POLE = 1 - 0.5 ** np.arange(1, 12)
#: The picture reaches this far past a root, so that the curve is seen to cross.
_PAST_ROOT = 1.3
#: With no root on the left or right, it stops at this share of the way to the pole.
_SHORT_OF_POLE = 0.9
#: If it is widened on the right to balance the left, then no further than this share of the way.
_NEAREST_TO_POLE = 0.95
#: The curve looks smooth with so many points.
_POINTS = 200
#: The sign beside a root is read this share of the picture away: past rounding, before other roots.
_BESIDE = 1e-6

Curve = Callable[[ArrayLike], np.ndarray]


class _Side(NamedTuple):
    """How far the picture reaches on one side of zero, and the root there."""

    reach: float
    root: float | None


def plot_lundberg(model: Model, discount: object = 0, ax: "Axes | None" = None) -> "Axes":
    """Draw the Lundberg function on the real axis between its poles, and mark its roots.

    The result is the Axes.
    """
    lundberg = Lundberg(model, discount)
    if missing := lundberg.function.free_symbols - {s}:
        names = ", ".join(sorted(map(str, missing)))
        raise ModelError(f"no value for {names}; put values into the model with subs")

    def curve(points: ArrayLike) -> np.ndarray:
        return evaluated(lundberg.function, {s: points})

    jumps = lundberg.arrivals.jumps
    unit = 1 / min((traits.typical_size(jump.measure) for jump in jumps), default=1.0)
    gain_rates = [traits.decay_rate(jump.measure) for jump in jumps if jump.direction == UP]
    left_pole = float(as_double(lundberg.decay_rate))
    right_pole = min((float(as_double(rate)) for rate in gain_rates), default=np.inf)
    left = _side(curve, DOWN, left_pole, unit)
    right = _side(curve, UP, right_pole, unit)

    end = min(max(right.reach, left.reach / 3), _NEAREST_TO_POLE * right_pole)
    points = np.linspace(-left.reach, end, _POINTS)
    points = points[points != 0]
    width = left.reach + end
    roots = [side.root for side in (left, right) if side.root is not None]
    if lundberg.discount == 0:
        roots.append(0.0)

    ax = axes(ax)
    ax.axhline(0, color="black", linewidth=0.8)
    (line,) = ax.plot(points, curve(points))
    for root in roots:
        ax.plot(root, 0, "o", color=line.get_color())
        _label(ax, root, is_rising=bool(curve(root + _BESIDE * width) > 0))
    ax.set(xlabel="$s$", ylabel="Lundberg function")
    return ax


def _side(curve: Curve, direction: int, pole: float, unit: float) -> _Side:
    """Look for the nearest root in one direction; `pole` is how far the function is finite."""
    distances = unit * _MULTIPLES
    distances = distances[distances < pole / 2]
    if 0 < pole < np.inf:
        distances = np.append(distances, pole * _TOWARD_POLE)
    root = first_root(lambda point: float(curve(point)), direction * distances)
    if root is None:
        return _Side(min(_SHORT_OF_POLE * pole, unit / 4), None)
    half_way_to_pole = (abs(root) + pole) / 2
    return _Side(min(_PAST_ROOT * abs(root), half_way_to_pole), root)


def _label(ax: "Axes", root: float, is_rising: bool) -> None:
    """Write a root above the axis, on the side on which the curve is below it."""
    offset = -4 if is_rising else 4
    align = "right" if is_rising else "left"
    ax.annotate(f"{root:.4g}", (root, 0), xytext=(offset, 6), textcoords="offset points", ha=align)
