"""Estimate a quantity of a model from independent paths."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..foundation import variables
from ..foundation.arguments import shown, whole
from ..foundation.errors import AccuracyError, ModelError
from ..models.model import Model, as_model
from ..quantities.catalogue import ScaleFunction
from ..quantities.costs import Quantity, as_quantity, value_when_ruined
from ..quantities.scope import check_defined
from . import notes
from .batches import Task, batch_sizes, progress_bar, results
from .escape import Escape
from .estimate import Estimate
from .formulas import Formula, number
from .grid import distance_within
from .inputs import entropy, reals, require_executor, require_numbers
from .payoffs import payoffs_of
from .process import Dynamics, Process
from .roulette import run_batch
from .scale_function import scale_payoff
from .source import shares_of
from .tally import Tally

#: A run of many paths first tries this few, so that one that cannot finish says so in seconds.
TRIAL = 128
#: A run has many paths if the trial adds as little as this to it.
MANY_PATHS = 32 * TRIAL
#: Below this tail index the mean of the payments cannot be trusted.
NO_MEAN = 1.2


def simulate(
    model: Model,
    quantity: Quantity,
    x: object,
    paths: int = 100_000,
    seed: int | np.random.Generator | None = None,
    executor: Executor | None = None,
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
        If paths do not settle within `max_steps`, or their payments are too heavy-tailed to
        average.

    Examples
    --------
    >>> model = rs.cramer_lundberg(1.5, 1, rs.Exponential(1))
    >>> estimate = rs.simulate(model, rs.RuinProbability(), x=0, seed=1)
    >>> abs(estimate.value - 2 / 3) < 4 * estimate.stderr
    True
    """
    model = as_model(model)
    require_numbers("model", model)
    quantity = as_quantity(quantity)
    require_numbers("quantity", quantity)
    check_defined(quantity, model)
    points = reals("x", x)
    paths = whole("paths", paths, least=2)
    seed = entropy(seed)
    max_steps = whole("max_steps", max_steps)
    require_executor(executor)
    if progress is not None and not isinstance(progress, bool):
        raise ModelError(f"progress must be True, False or None, got {shown(progress)}")

    distinct, places = np.unique(points.ravel(), return_inverse=True)
    heights = distinct - number(model.level)
    alive = (heights >= 0) | (model.ruin_rule is not None)
    starts = [float(height) for height in heights[alive]]
    with np.errstate(all="ignore"):
        process = _process(model, quantity, paths, max(starts, key=abs, default=0.0))
    findings = _Findings(tallies=[], rows=[], doubts=[])
    if starts:
        with np.errstate(all="ignore"):
            escape = Escape(process, paths)
        run = _Run(process, escape, starts, paths, seed, max_steps)
        findings = run.findings(executor, progress)

    when_ruined = Formula(value_when_ruined(quantity, model.level), variables.x)
    ruined = [_Row(value, 0.0, value, value) for value in when_ruined(distinct[~alive])]
    value, stderr, low, high = _columns(ruined + findings.rows, places, points)
    return Estimate(
        value=_shaped_like(points, value),
        stderr=_shaped_like(points, stderr),
        interval=(_shaped_like(points, low), _shaped_like(points, high)),
        x=_shaped_like(points, points.ravel()),
        paths=paths,
        truncation=notes.truncation(process.payoff.horizon, findings.tallies),
        scheme=notes.scheme(process),
        remarks=(*process.payoff.remarks, *findings.doubts),
        steps=sum(tally.steps for tally in findings.tallies),
        seed=seed,
    )


def _process(model: Model, quantity: Quantity, paths: int, start: float) -> Process:
    dynamics = Dynamics(model)
    if isinstance(quantity, ScaleFunction):
        discount = number(quantity.discount)
        payoffs = [scale_payoff(dynamics.layers[0], dynamics.sources[0], discount)]
    else:
        payoffs = payoffs_of(model, quantity, paths, _typical_deficit(dynamics))
    return Process(dynamics, payoffs, start)


def _typical_deficit(dynamics: Dynamics) -> float:
    """Return the least of the typical claims, and of the ways that a path goes before its ruin."""
    sizes = []
    for layers, sources, rule in zip(
        dynamics.layers, dynamics.sources, dynamics.rules, strict=True
    ):
        shares = shares_of(sources)
        sizes += [share.sizes.scale for share in shares if share.sign > 0]
        sizes.append(distance_within(rule.time, layers, shares))
    return min((size for size in sizes if 0 < size < np.inf), default=1.0)


class _Row(NamedTuple):
    """The estimate from one start, with its standard error and the ends of its interval."""

    value: float
    stderr: float
    low: float
    high: float


class _Findings(NamedTuple):
    """A tally and a row for each start, and the reasons to doubt the rows."""

    tallies: list[Tally]
    rows: list[_Row]
    doubts: list[str]


@dataclass(frozen=True)
class _Run:
    """The `paths` from each of some `starts`, which are in rising order and not yet ruined."""

    process: Process
    escape: Escape
    starts: list[float]
    paths: int
    seed: int
    max_steps: int

    def findings(self, executor: Executor | None, progress: bool | None) -> _Findings:
        """Run all the paths."""
        if self.paths > MANY_PATHS:
            trial = self._task(self.starts[-1], TRIAL, index=0)
            trial()
        tallies = self._tallies(executor, progress)

        bound = self._bound()
        rows = []
        doubtful = []
        for start, tally in zip(self.starts, tallies, strict=True):
            rows.append(self._row(start, tally, bound))
            if bound is None and not self.process.ends_at_once(start):
                doubtful.append(tally)
        return _Findings(tallies, rows, notes.doubts(doubtful))

    def _task(self, start: float, size: int, index: int) -> Task:
        """Return a batch. Those with the same index share their random numbers."""
        seed = np.random.SeedSequence(self.seed, spawn_key=(index,))
        return partial(run_batch, self.process, self.escape, start, size, seed, self.max_steps)

    def _tasks(self) -> Iterator[Task]:
        for start in self.starts:
            for index, size in enumerate(batch_sizes(self.paths), 1):
                yield self._task(start, size, index)

    def _tallies(self, executor: Executor | None, progress: bool | None) -> list[Tally]:
        """Return one tally for each start."""
        tallies: list[Tally] = []
        with (
            progress_bar(self.paths * len(self.starts), progress) as advance,
            closing(results(self._tasks(), executor)) as batches,
        ):
            for batch in batches:
                if tallies and tallies[-1].paths < self.paths:
                    tallies[-1] += batch
                else:
                    tallies.append(batch)
                advance(batch.paths)
        return tallies

    def _bound(self) -> float | None:
        """Return b such that a path pays between zero and b, if one is known."""
        payoff = self.process.payoff
        top = max(walk.layers.top for walk in self.process.walks)
        never_lands = payoff.landing is not None and not self.process.bottom <= payoff.landing < top
        if self.escape.idle or never_lands:
            return 0.0
        if payoff.accrues:
            return None
        penalty = payoff.jumped or payoff.crept
        if penalty is None:
            return 0.0
        return penalty.constant

    def _row(self, start: float, tally: Tally, bound: float | None) -> _Row:
        process = self.process
        if bound is None and not self.escape.tame and tally.tail_index < NO_MEAN:
            raise AccuracyError(
                f"the payments from x = {start + process.level:g} have a tail of index about "
                f"{tally.tail_index:.2f}, so their mean is infinite or rests on paths too rare to "
                "draw; cap the penalty or ask for a lower moment"
            )
        ends = (tally.mean, tally.mean)
        if not process.ends_at_once(start):
            ends = tally.interval(bound)
        with np.errstate(over="ignore"):
            shift, factor = process.payoff.affine(start)
        low, high = sorted(shift + factor * end for end in ends)
        return _Row(shift + factor * tally.mean, abs(factor) * tally.stderr, low, high)


def _columns(rows: list[_Row], places: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the columns of the table whose row for each point is at its place in `rows`."""
    columns = np.array(rows).reshape(-1, len(_Row._fields))[places].T
    value, stderr, _, _ = columns
    if not (np.isfinite(value).all() and np.isfinite(stderr).all()):
        where = points.ravel()[~np.isfinite(value)]
        raise AccuracyError(f"the quantity is not a finite double at x = {where}")
    return columns


def _shaped_like(points: np.ndarray, column: np.ndarray) -> float | np.ndarray:
    if points.ndim:
        return column.reshape(points.shape)
    return float(column[0])
