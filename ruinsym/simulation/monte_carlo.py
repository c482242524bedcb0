"""Estimate a quantity of a model from independent paths."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from ..foundation import variables
from ..foundation.arguments import shown, whole
from ..foundation.errors import AccuracyError, ModelError
from ..models.model import Model, as_model
from ..quantities.catalogue import ScaleFunction
from ..quantities.costs import Quantity, as_quantity, value_when_ruined
from .arrivals import sources_of
from .batches import batch_sizes, progress_bar, results
from .escape import Escape
from .estimate import Estimate, interval_of
from .formulas import Formula, number
from .inputs import concrete, entropy, reals
from .layers import Layers
from .payoffs import payoff_of
from .roulette import run_batch
from .scale_function import scale_payoff
from .tally import Tally
from .walk import Walk

#: A run of many paths first tries this few, so that one that cannot finish says so in seconds.
TRIAL = 128
#: Tail indices below which the mean, and the standard error, of the payments cannot be trusted.
NO_MEAN, NO_VARIANCE = 1.2, 2.0


def simulate(
    model: Model,
    quantity: Quantity,
    x: Any,
    paths: int = 100_000,
    seed: Any = None,
    executor: Any = None,
    *,
    progress: bool | None = None,
    max_steps: int = 20_000,
) -> Estimate:
    """Estimate a quantity by Monte Carlo simulation.

    Parameters
    ----------
    model, quantity
        As for `solve`, with numbers for all parameters.
    x
        The initial surplus: a number or an array.
    paths
        How many paths to run from each x.
    seed
        A whole number or a NumPy Generator. It fixes the result, whatever the executor.
    executor
        Any ``concurrent.futures`` executor, to share out batches of paths.
    progress
        Whether to show a progress bar, which needs tqdm. By default it appears after two seconds.
    max_steps
        The most steps that paths may take on average; a single path may take ten times as many.

    Returns
    -------
    Estimate

    Raises
    ------
    Divergent
        If payments go on for ever without discount.
    AccuracyError
        If paths do not settle within `max_steps`, or their payments are too heavy-tailed to average.

    Examples
    --------
    >>> model = rs.cramer_lundberg(1.5, 1, rs.Exponential(1))
    >>> estimate = rs.simulate(model, rs.RuinProbability(), x=0, seed=1)
    >>> abs(estimate.value - 2 / 3) < 4 * estimate.stderr
    True
    """
    concrete("model", model := as_model(model))
    concrete("quantity", quantity := as_quantity(quantity))
    points, paths, seed = reals("x", x), whole("paths", paths, least=2), entropy(seed)
    max_steps = whole("max_steps", max_steps)
    if executor is not None and (
        isinstance(executor, type) or not callable(getattr(executor, "submit", None))
    ):
        raise ModelError(
            f"executor must be None or an executor such as ProcessPoolExecutor(), got {shown(executor)}"
        )
    if progress is not None and not isinstance(progress, bool):
        raise ModelError(f"progress must be True, False or None, got {shown(progress)}")

    distinct, places = np.unique(points.ravel(), return_inverse=True)
    starts = distinct - number(model.level)
    alive = [float(start) for start in starts[starts >= 0]]
    with np.errstate(all="ignore"):
        walk = _walk(model, quantity, paths, max(alive, default=0.0))
        escape = Escape(walk, paths) if alive else None
    tallies = (
        []
        if escape is None
        else _tallies(walk, escape, alive, paths, seed, max_steps, executor, progress)
    )

    ruined = Formula(value_when_ruined(quantity, model.level), variables.x)(distinct[starts < 0])
    rows = [(value, 0.0, value, value) for value in ruined]
    rows += [
        _row(walk, escape, start, tally)
        for start, tally in zip(alive, tallies, strict=True)
        if escape
    ]
    table = np.array(rows).reshape(-1, 4)[places]
    if not np.isfinite(table[:, :2]).all():
        raise AccuracyError(
            f"the quantity is not a finite double at x = {points.ravel()[~np.isfinite(table[:, 0])]}"
        )
    value, stderr, low, high, x = (
        column.reshape(points.shape) if points.ndim else float(column[0])
        for column in (*table.T, points.ravel())
    )
    random = [
        tally for start, tally in zip(alive, tallies, strict=True) if not walk.ends_at_once(start)
    ]
    truncation, remarks = _truncation(walk, tallies), _remarks(walk, escape, random)
    steps = sum(tally.steps for tally in tallies)
    return Estimate(
        value, stderr, (low, high), x, paths, truncation, walk.scheme(), remarks, steps, seed
    )


def _walk(model: Model, quantity: Quantity, paths: int, start: float) -> Walk:
    layers = Layers(model)
    sources = [
        source for i, stream in enumerate(model.jumps) for source in sources_of(stream, str(i))
    ]
    if isinstance(quantity, ScaleFunction):
        payoff = scale_payoff(layers, sources, number(quantity.discount))
    else:
        sizes = [
            share.sizes.scale for source in sources for share in source.shares if share.sign > 0
        ]
        payoff = payoff_of(model, quantity, paths, min(sizes, default=1.0))
    return Walk(layers, sources, payoff, start)


def _tallies(
    walk: Walk,
    escape: Escape,
    starts: list[float],
    paths: int,
    seed: int,
    budget: int,
    executor: Any,
    progress: bool | None,
) -> list[Tally]:
    def task(start: float, size: int, index: int) -> Callable[[], Tally]:
        return partial(
            run_batch,
            walk,
            escape,
            start,
            size,
            np.random.SeedSequence(seed, spawn_key=(index,)),
            budget,
        )

    def tasks() -> Iterator[Callable[[], Tally]]:
        for start in starts:
            yield from (
                task(start, size, index) for index, size in enumerate(batch_sizes(paths), 1)
            )

    if paths > 32 * TRIAL:
        task(starts[-1], TRIAL, 0)()
    tallies: list[Tally] = []
    with (
        progress_bar(paths * len(starts), progress) as advance,
        closing(results(tasks(), executor)) as batches,
    ):
        for batch in batches:
            tallies.append(
                tallies.pop() + batch if tallies and tallies[-1].paths < paths else batch
            )
            advance(batch.paths)
    return tallies


def _bound(walk: Walk, escape: Escape) -> float | None:
    """Return b such that a path pays between zero and b, if one is known."""
    payoff = walk.payoff
    if escape.idle or (payoff.landing is not None and not 0 <= payoff.landing < walk.layers.top):
        return 0.0
    if payoff.accrues:
        return None
    penalty = payoff.jumped or payoff.crept
    return 0.0 if penalty is None else penalty.constant


def _row(
    walk: Walk, escape: Escape, start: float, tally: Tally
) -> tuple[float, float, float, float]:
    """Return the value, its standard error and the ends of its interval."""
    bound = _bound(walk, escape)
    if bound is None and not escape.tame and tally.tail_index < NO_MEAN:
        raise AccuracyError(
            f"the payments from x = {start + walk.layers.level:g} have a tail of index about {tally.tail_index:.2f}, "
            "so their mean is infinite or rests on paths too rare to draw; cap the penalty or ask for a lower moment"
        )
    low, high = (tally.mean, tally.mean) if walk.ends_at_once(start) else interval_of(tally, bound)
    with np.errstate(over="ignore"):
        shift, factor = (0.0, 1.0) if walk.payoff.affine is None else walk.payoff.affine(start)
    low, high = sorted((shift + factor * low, shift + factor * high))
    return shift + factor * tally.mean, abs(factor) * tally.stderr, low, high


def _truncation(walk: Walk, tallies: list[Tally]) -> str:
    horizon, dropped = walk.payoff.horizon, sum(tally.dropped for tally in tallies)
    end = "ruin" if horizon == np.inf else f"ruin or to the horizon {horizon:g}"
    if not dropped:
        return f"No truncation: every path ran to {end}."
    share = dropped / sum(tally.paths for tally in tallies)
    return f"Russian roulette, which has no bias, ended {share:.1%} of the paths; the rest ran to {end}."


def _remarks(walk: Walk, escape: Escape | None, tallies: list[Tally]) -> tuple[str, ...]:
    remarks = [walk.payoff.remark] if walk.payoff.remark else []
    if escape is not None and tallies and _bound(walk, escape) is None:
        if (index := min(tally.tail_index for tally in tallies)) < NO_VARIANCE:
            remarks.append(
                f"The payments have a tail of index about {index:.1f}, so the error may be understated."
            )
        if (fewest := min(tally.nonzero for tally in tallies)) < min(30, tallies[0].paths):
            remarks.append(
                f"From some x only {fewest} paths paid anything, so the interval there is rough."
            )
    return tuple(remarks)
