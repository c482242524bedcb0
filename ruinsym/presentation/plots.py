"""Pictures of solutions and of sample paths. Each function takes and returns a matplotlib Axes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..evaluation.arrays import real_array
from ..evaluation.result import Result
from ..foundation.arguments import shown
from ..foundation.errors import ModelError, Unsupported
from ..foundation.printing import name_latex
from ..laws import traits
from ..numerics.floats import as_double


def axes(ax: Any) -> Any:
    """Return the given Axes, or a new one."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise Unsupported(
            "plots need matplotlib; install it, or ruinsym with the extra [plot]"
        ) from None
    return pyplot.subplots(figsize=(6.4, 4), layout="constrained")[1]


def label(name: str, rest: str = "") -> str:
    """Return a symbol's name as a label; one that is not plain mathematics is shown as text."""
    tex = name_latex(name)
    return (
        f"${tex}{rest}$"
        if name.replace("_", "").isalnum() and "[U" not in tex and r"\text" not in tex
        else name.replace("$", r"\$") + rest
    )


def _default_points(result: Result) -> np.ndarray:
    """Return a range that shows every layer, and most of the change in the solution."""
    model = result.model
    start = float(as_double(model.level))
    marks = [
        float(as_double(mark)) - start
        for mark in (*(t.level for t in model.thresholds), model.barrier)
        if mark is not None
    ]
    scales = [
        traits.typical_size(law)
        for stream in model.jumps
        for _, _, law in getattr(getattr(stream, "sizes", None), "_parts", ())
    ]
    reach = max(1.3 * max(marks, default=0), 4 * min(scales, default=0.25), -1.5 * start)
    for _ in range(12 if model.barrier is None and result.problem.letter != "W" else 0):
        first, middle, last = result(start + reach * np.array([0, 0.5, 1]))
        if abs(last - middle) <= 0.2 * abs(middle - first) or abs(last - middle) > 1.5 * abs(
            middle - first
        ):
            break
        reach *= 2
    return np.linspace(start, start + reach, 300)


def plot_solution(
    result: Result,
    x: Any = None,
    ax: Any = None,
    *,
    log: bool = False,
    vary: Any = None,
    simulation: Any = None,
    **style: Any,
) -> Any:
    """Draw a solution against the initial surplus, with a dotted mark at each threshold and at the barrier.

    Parameters
    ----------
    x
        The points. By default, a range that shows every layer.
    log
        Use a logarithmic scale for the values.
    vary
        ``{symbol: values}`` draws one curve for each value.
    simulation
        An `Estimate` to draw with its intervals, or a number of paths to simulate at eight points with seed 0.
    style
        Passed to ``Axes.plot``.
    """
    if vary is not None and (not isinstance(vary, Mapping) or len(vary) != 1):
        raise ModelError(
            f"vary must map one symbol to its values, as in {{c: [1.2, 1.5]}}; got {shown(vary)}"
        )
    curves = [(result, style.pop("label", None))]
    for symbol, values in (vary or {}).items():
        name = str(getattr(symbol, "name", symbol))
        curves = [
            (result.subs({symbol: v}), label(name, f" = {v:g}"))
            for v in np.atleast_1d(real_array("vary", values)).tolist()
        ]
    for each, _ in curves:
        each(np.empty(0))  # refuses symbols that have no value, before any figure is made
    points = (
        np.atleast_1d(real_array("x", x))
        if x is not None
        else max((_default_points(each) for each, _ in curves), key=np.ptp)
    )
    ax = axes(ax)
    for each, name in curves:
        (line,) = ax.plot(points, each(points), label=name, **style)
        model = each.model
        for mark in (
            *(t.level for t in model.thresholds),
            model.barrier,
            *[sp.S.Zero] * (model.debit_rate is not None),
        ):
            if mark is not None and points.min() < as_double(mark) < points.max():
                ax.axvline(as_double(mark), color="0.6", linestyle=":", linewidth=1)
        if simulation is not None:
            _overlay(ax, each, points, simulation, line.get_color(), each is curves[0][0])
    ax.set(xlabel="initial surplus $x$", ylabel=label(result.problem.letter, "(x)"))
    if log:
        ax.set_yscale("log")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)
    return ax


def _overlay(
    ax: Any, result: Result, points: np.ndarray, simulation: Any, colour: Any, named: bool
) -> None:
    from ..simulation import Estimate, simulate

    if not isinstance(simulation, Estimate):
        paths = 20_000 if simulation is True else simulation
        simulation = simulate(
            result.model,
            result.quantity,
            np.linspace(points.min(), points.max(), 8),
            paths,
            seed=0,
        )
    value, (low, high) = np.atleast_1d(simulation.value), simulation.interval
    spread = np.nan_to_num(np.abs([value - low, high - value]), posinf=0)
    name = "simulation, 95%" if named else None
    ax.errorbar(
        np.atleast_1d(simulation.x),
        value,
        spread,
        fmt="o",
        color=colour,
        markersize=3.5,
        capsize=2,
        label=name,
    )


def plot_paths(paths: Any, ax: Any = None) -> Any:
    """Draw the result of `sample_paths`, with a cross at each ruin, the ruin level, the thresholds and the barrier."""
    if not hasattr(paths, "ruin_times"):
        raise ModelError(f"paths must be the result of rs.sample_paths, got {shown(paths)}")
    ax = axes(ax)
    for times, surplus, ruin in zip(paths.times, paths.surplus, paths.ruin_times, strict=True):
        (line,) = ax.plot(times, surplus, linewidth=1)
        if np.isfinite(ruin):
            ax.plot(times[-1], surplus[-1], "x", color=line.get_color())
    ax.axhline(paths.level, color="black", linewidth=1)
    for mark in (*paths.thresholds, *[paths.barrier] * (paths.barrier is not None)):
        ax.axhline(mark, color="0.6", linestyle=":", linewidth=1)
    ax.set(xlabel="time $t$", ylabel="surplus $X_t$")
    return ax
