"""Pictures of solutions and of sample paths. Each function takes and returns a matplotlib Axes.

matplotlib and the simulator are imported only when they are used.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..calculus.assumptions import Assumptions
from ..evaluation.arrays import Array, real_array
from ..evaluation.landmarks import size_laws
from ..evaluation.result import Result
from ..foundation.arguments import shown
from ..foundation.errors import AccuracyError, ModelError, Unsupported
from ..foundation.printing import name_latex
from ..laws import traits
from ..models.generator import Generator
from ..models.meaning import generator_of
from ..models.regimes import regimes_of, streams_of
from ..numerics.floats import as_double
from ..quantities.catalogue import ScaleFunction

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

    from ..simulation import Estimate, Paths

#: In inches, to suit the width of a page.
_FIGURE_SIZE = (6.4, 4)
#: The dotted line at a threshold or a barrier.
_MARK_STYLE: dict[str, Any] = {"color": "0.6", "linestyle": ":", "linewidth": 1}
#: Enough points for a curve to look smooth.
_POINTS = 300

#: The default range goes this far, in multiples of the distance to the top edge, of a typical
#: jump, and of the depth of a negative ruin level.
_PAST_TOP_EDGE = 1.3
_JUMPS_SHOWN = 4
_PAST_ZERO = 1.5
#: If the surplus goes on below the ruin level, the range has this share of its length there too.
_SHARE_IN_RED = 0.4
#: It is doubled until the curve levels off or speeds up, but no more often than this.
_MOST_DOUBLINGS = 12
#: The change over its second half, as a share of that over the first, that shows either.
_LEVELS_OFF = 0.2
_SPEEDS_UP = 1.5

#: A simulation beside a curve: few points, so that their bars stay apart.
_SIMULATED_POINTS = 8
#: The paths for ``simulation=True``, which give a probability to about two decimals.
_USUAL_PATHS = 20_000


class _Curve(NamedTuple):
    result: Result
    label: str | None


def axes(ax: Axes | None) -> Axes:
    """Return the given Axes, or a new one."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise Unsupported(
            "plots need matplotlib; install it, or ruinsym with the extra [plot]"
        ) from None
    _, ax = pyplot.subplots(figsize=_FIGURE_SIZE, layout="constrained")
    return ax


def plot_solution(
    result: Result,
    x: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    log: bool = False,
    vary: Mapping[sp.Symbol | str, ArrayLike] | None = None,
    simulation: Estimate | int | None = None,
    **style: Any,
) -> Axes:
    """Draw a solution against the initial surplus, with a mark at each threshold and the barrier.

    Parameters
    ----------
    x
        The points. By default, a range that shows every layer.
    log
        Use a logarithmic scale for the values.
    vary
        ``{symbol: values}`` draws one curve for each value.
    simulation
        An `Estimate` to draw with its intervals, or a number of paths to simulate at eight points
        with seed 0.
    style
        Passed to ``Axes.plot``.
    """
    name = style.pop("label", None)
    curves = [_Curve(result, name)] if vary is None else _varied(result, vary)
    for curve in curves:
        curve.result(np.empty(0))  # refuses symbols that have no value, before a figure is made
    if x is None:
        points = max((_default_points(curve.result) for curve in curves), key=np.ptp)
    else:
        points = np.atleast_1d(real_array("x", x))

    ax = axes(ax)
    for curve in curves:
        (line,) = ax.plot(points, curve.result(points), label=curve.label, **style)
        for mark in _marks(curve.result):
            if points.min() < mark < points.max():
                ax.axvline(mark, **_MARK_STYLE)
        if simulation is not None:
            estimate = _estimate(simulation, curve.result, points)
            _draw_estimate(ax, estimate, line.get_color(), in_legend=curve is curves[0])
    ax.set(xlabel="initial surplus $x$", ylabel=_label(result.problem.letter, "(x)"))
    if log:
        ax.set_yscale("log")
    labelled, _ = ax.get_legend_handles_labels()
    if labelled:
        ax.legend(frameon=False)
    return ax


def plot_paths(paths: Paths, ax: Axes | None = None) -> Axes:
    """Draw the result of `sample_paths`.

    There is a cross at each ruin, and a line at the ruin level, each threshold and the barrier.
    With regimes, the colour shows the regime.
    """
    from ..simulation import Paths

    if not isinstance(paths, Paths):
        raise ModelError(f"paths must be the result of rs.sample_paths, got {shown(paths)}")
    ax = axes(ax)
    if len(paths.barriers) > 1:
        _draw_by_regime(paths, ax)
    else:
        _draw_by_path(paths, ax)
    ax.axhline(paths.level, color="black", linewidth=1)
    for threshold in paths.thresholds:
        ax.axhline(threshold, **_MARK_STYLE)
    ax.set(xlabel="time $t$", ylabel="surplus $X_t$")
    return ax


def _draw_by_path(paths: Paths, ax: Axes) -> None:
    for times, surplus, ruin in zip(paths.times, paths.surplus, paths.ruin_times, strict=True):
        (line,) = ax.plot(times, surplus, linewidth=1)
        if np.isfinite(ruin):
            ax.plot(times[-1], surplus[-1], "x", color=line.get_color())
    if paths.barrier is not None:
        ax.axhline(paths.barrier, **_MARK_STYLE)


def _draw_by_regime(paths: Paths, ax: Axes) -> None:
    """Draw one line for each regime, broken where a path is in another."""
    colors = []
    for regime, barrier in enumerate(paths.barriers):
        pieces = []
        for times, surplus, regimes in zip(paths.times, paths.surplus, paths.regimes, strict=True):
            # A stretch runs up to the first point of the next regime.
            own = regimes == regime
            shown_here = own | np.append(False, own[:-1])
            points = np.where(shown_here, [times, surplus], np.nan)
            breaks = np.flatnonzero(shown_here & ~own) + 1
            pieces.append(np.insert(points, [*breaks, times.size], np.nan, axis=1))
        (line,) = ax.plot(*np.hstack(pieces), linewidth=1, label=f"regime {regime + 1}")
        colors.append(line.get_color())
        if barrier is not None:
            ax.axhline(barrier, **_MARK_STYLE).set_color(line.get_color())
    for path in np.flatnonzero(np.isfinite(paths.ruin_times)):
        color = colors[paths.regimes[path][-1]]
        ax.plot(paths.times[path][-1], paths.surplus[path][-1], "x", color=color)
    ax.legend(frameon=False)


def _varied(result: Result, vary: object) -> list[_Curve]:
    """Return a curve for each value of one symbol."""
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise ModelError(
            f"vary must map one symbol to its values, as in {{c: [1.2, 1.5]}}; got {shown(vary)}"
        )
    ((symbol, given),) = vary.items()
    name = symbol.name if isinstance(symbol, sp.Symbol) else str(symbol)
    values = np.atleast_1d(real_array("vary", given)).tolist()
    return [_Curve(result.subs({symbol: each}), _label(name, f" = {each:g}")) for each in values]


def _label(name: str, rest: str) -> str:
    """Return a symbol's name as a label; one that is not plain mathematics is shown as text."""
    latex = name_latex(name)
    is_plain = name.replace("_", "").isalnum() and "[U" not in latex and r"\text" not in latex
    if is_plain:
        return f"${latex}{rest}$"
    return name.replace("$", r"\$") + rest


def _edges(generator: Generator) -> list[float]:
    """Return where each zone but the first begins, and the upper end if there is one."""
    edges = [zone.lower for zone in generator.zones[1:]]
    if generator.upper is not None:
        edges.append(generator.upper.level)
    return [float(as_double(edge)) for edge in edges]


def _marks(result: Result) -> list[float]:
    """Return the points at which a strategy sets in, or debt does."""
    if result.problem.about is None:
        return []
    marks = _edges(generator_of(result.model, Assumptions()))
    if any(regime.debit_rate is not None for regime in regimes_of(result.model)):
        marks.append(0.0)
    return marks


def _default_points(result: Result) -> Array:
    """Return a range that shows every layer, and most of the change in the result."""
    if result.problem.level is not -sp.oo:
        start = float(as_double(result.problem.level))
        return np.linspace(start, start + _reach(result, start), _POINTS)
    level = float(as_double(result.model.level))
    reach = _reach(result, level) or 1.0
    end = min(level + reach, float(result.problem.top))
    points = np.linspace(level - _SHARE_IN_RED * reach, end, _POINTS)
    try:
        result(points)
    except AccuracyError:
        # Next to the step that a fixed delay makes in the red, some models have no values.
        return points[points >= level]
    return points


def _reach(result: Result, start: float) -> float:
    """Return how far above the ruin level the range goes."""
    if result.problem.top is not sp.oo:
        return float(as_double(result.problem.top)) - start
    if result.problem.about is None:
        return _widened(result, start, _JUMPS_SHOWN)
    model = result.model
    generator = generator_of(model, Assumptions())
    top_edge = max(_edges(generator), default=start)
    sizes = [traits.typical_size(law) for stream in streams_of(model) for law in size_laws(stream)]
    for_jumps = _JUMPS_SHOWN * min(sizes) if sizes else 1.0
    reach = max(_PAST_TOP_EDGE * (top_edge - start), for_jumps, -_PAST_ZERO * start)
    # A scale function grows for ever, so a longer range would show nothing new.
    is_scale_function = isinstance(result.quantity, ScaleFunction) and not result.problem.parts
    if generator.upper is None and not is_scale_function:
        reach = _widened(result, start, reach)
    return reach


def _widened(result: Result, start: float, reach: float) -> float:
    """Double the length of a range until the result levels off in it, or speeds up."""
    for _ in range(_MOST_DOUBLINGS):
        first, middle, last = result(start + reach * np.array([0, 0.5, 1]))
        early = abs(middle - first)
        late = abs(last - middle)
        if late <= _LEVELS_OFF * early or late > _SPEEDS_UP * early:
            break
        reach *= 2
    return reach


def _estimate(simulation: Estimate | int, result: Result, points: Array) -> Estimate:
    """Return the given estimate, or one with the given number of paths across the points."""
    from ..simulation import Estimate, simulate

    if isinstance(simulation, Estimate):
        return simulation
    paths = _USUAL_PATHS if simulation is True else simulation
    starts = np.linspace(points.min(), points.max(), _SIMULATED_POINTS)
    return simulate(result.model, result.quantity, starts, paths, seed=0)


def _draw_estimate(ax: Axes, estimate: Estimate, color: ColorType, in_legend: bool) -> None:
    values = np.atleast_1d(estimate.value)
    low, high = estimate.interval
    # An interval without an end gets no bar on that side.
    bars = np.nan_to_num(np.abs([values - low, high - values]), posinf=0)
    ax.errorbar(
        np.atleast_1d(estimate.x),
        values,
        bars,
        fmt="o",
        color=color,
        markersize=3.5,
        capsize=2,
        label="simulation, 95%" if in_legend else None,
    )
